"""`cmrse check`."""

from argparse import Namespace

import numpy as np

from cmrse_ros.common.errors import InputError
from cmrse_ros.common.poses import Array
from cmrse_ros.estimator.estimate import solution_of
from cmrse_ros.estimator.estimator import Estimator
from cmrse_ros.model.loader import load_system
from cmrse_ros.model.mistakes import likely_mistakes
from cmrse_ros.simulation.robot import Robot
from cmrse_ros.validation.solution import FilterState

_MOST_SENSORS = 40  # beyond this, leaving each out in turn takes long and says little
_CURE = (
    "To determine more, add a sensor that sees it, such as a pose for a rod's twist; "
    "or, for a rod whose tip carries no moment, add 'tip_strain' to its 'fixed'."
)


def run(options: Namespace) -> int:
    """Estimate a simulated shape with all sensors, and without each. Returns 1 if all leave a gap."""
    system = load_system(options.system)
    nodes = sum(len(rod.arclengths()) for rod in system.rods.values())
    print(
        f"{options.system}: valid. Rods: {len(system.rods)}, nodes: {nodes}, bodies: {len(system.bodies)}, "
        f"joints: {len(system.joints)}, sensors: {len(system.sensors)}."
    )
    for mistake in likely_mistakes(system):
        print(f"Warning: {mistake}")
    try:
        robot = Robot(system, moving=False)
    except InputError as error:
        raise InputError(f"{options.system}: {error}") from None
    readings = robot.read(0.0, system.sensors, np.random.default_rng(), noise=0.0)
    estimator = Estimator(system)
    determined = _report("With all sensors", estimator, readings)
    if not determined:
        print(_CURE)
    elif system.motion and not _filter_tracks(estimator, readings, system.motion.horizon):
        print(
            "Warning: 'motion' will have no effect here, since a twist or a pose is uncertain by radians."
        )
        print(_CURE)
    if determined and 1 < len(readings) <= _MOST_SENSORS:
        for name in readings:
            _report(
                f"Without '{name}'", estimator, {n: r for n, r in readings.items() if n != name}
            )
    elif determined and len(readings) > 1:
        print(f"With over {_MOST_SENSORS} sensors, they are not left out in turn.")
    return 0 if determined else 1


def _filter_tracks(estimator: Estimator, readings: dict[str, Array], stamp: float) -> bool:
    """Return whether the filter goes on from its first batch. Sooner, this one is a duplicate."""
    return solution_of(estimator.update(readings, stamp)).filter_state is FilterState.TRACKING


def _report(title: str, estimator: Estimator, readings: dict[str, Array]) -> bool:
    estimator.reset()
    estimate = estimator.update(readings, 0.0)
    if estimate.undetermined:
        print(f"{title}: unobservable. Undetermined:", *estimate.undetermined, sep="\n  ")
        return False
    blocks = [rod.covariances[:, :3, :3] for rod in estimate.rods.values()]
    blocks += [body.covariance[None, :3, :3] for body in estimate.bodies.values()]
    sigma = np.sqrt(np.linalg.eigvalsh(np.concatenate(blocks)).max())
    print(f"{title}: determined; the largest position sigma is {1e3 * sigma:.1f} mm.")
    if estimate.misfit:
        print(f"Warning: the simulated shape is inconsistent with the rods' qc: {estimate.misfit}.")
    return True
