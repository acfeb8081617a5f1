"""`cmrse check`."""

from argparse import Namespace

import numpy as np

from cmrse_ros.common.errors import InputError
from cmrse_ros.common.poses import Array
from cmrse_ros.estimator.estimator import Estimator
from cmrse_ros.model.loader import load_system
from cmrse_ros.model.system import System
from cmrse_ros.simulation.robot import Robot

_MOST_SENSORS = 12  # beyond this, leaving each out in turn takes long and says little


def run(options: Namespace) -> int:
    """Estimate a simulated shape with all sensors, and without each. Returns 1 if all leave a gap."""
    system = load_system(options.system)
    nodes = sum(len(rod.arclengths()) for rod in system.rods.values())
    print(
        f"{options.system}: valid. Rods: {len(system.rods)}, nodes: {nodes}, bodies: {len(system.bodies)}, "
        f"joints: {len(system.joints)}, sensors: {len(system.sensors)}."
    )
    try:
        robot = Robot(system, moving=False)
    except InputError as error:
        raise InputError(f"{options.system}: {error}") from None
    readings = robot.read(0.0, system.sensors, np.random.default_rng(), noise=0.0)
    determined = _report("With all sensors", system, readings)
    if determined and 1 < len(readings) <= _MOST_SENSORS:
        for name in readings:
            _report(f"Without '{name}'", system, {n: r for n, r in readings.items() if n != name})
    return 0 if determined else 1


def _report(title: str, system: System, readings: dict[str, Array]) -> bool:
    estimate = Estimator(system).update(readings, 0.0)
    if estimate.undetermined:
        print(f"{title}: unobservable. Undetermined:", *estimate.undetermined, sep="\n  ")
        return False
    blocks = [rod.covariances[:, :3, :3] for rod in estimate.rods.values()]
    blocks += [body.covariance[None, :3, :3] for body in estimate.bodies.values()]
    sigma = np.sqrt(np.linalg.eigvalsh(np.concatenate(blocks)).max())
    print(f"{title}: determined; the largest position sigma is {1e3 * sigma:.1f} mm.")
    return True
