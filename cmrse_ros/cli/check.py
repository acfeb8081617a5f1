"""`cmrse check`."""

from argparse import Namespace
from collections.abc import Iterator

import numpy as np

from cmrse_ros.cli.check_loads import describe_loads
from cmrse_ros.common.errors import InputError
from cmrse_ros.common.poses import Array
from cmrse_ros.estimator.estimate import Estimate, solution_of
from cmrse_ros.estimator.estimator import Estimator
from cmrse_ros.model.editing import Changes, edited
from cmrse_ros.model.loader import load_system
from cmrse_ros.model.mistakes import likely_mistakes
from cmrse_ros.model.system import System
from cmrse_ros.simulation.robot import PERIOD, Robot
from cmrse_ros.supervision.solution import Link

Batch = dict[str, Array]

_MOST_SENSORS = 40  # beyond this, leaving each out in turn takes long and says little
_SHAPES = 24  # of a robot whose lengths change, since its sensors may slide behind a base
_CURE = (
    "To determine more, add a sensor that sees it, such as a pose for a rod's twist; "
    "or, for a rod whose tip carries no moment, add 'tip_strain' to its 'fixed'."
)


def run(options: Namespace) -> int:
    """Estimate a simulated shape with all sensors, and without each. Returns 1 if all leave a gap."""
    system = load_system(options.system)
    nodes = sum(len(rod.arclengths()) for rod in system.rods.values())
    further = {"actuators": system.actuators, "loads": system.loads}
    counts = "".join(f", {key}: {len(entries)}" for key, entries in further.items() if entries)
    print(
        f"{options.system}: valid. Rods: {len(system.rods)}, nodes: {nodes}, bodies: {len(system.bodies)}, "
        f"joints: {len(system.joints)}, sensors: {len(system.sensors)}{counts}."
    )
    if system.format == 1:
        print("This file has format 1. Write 'format: 2', whose defaults suit a real robot.")
    for mistake in likely_mistakes(system):
        print(f"Warning: {mistake}")
    try:
        readings, *shorter = _batches(system)
    except InputError as error:
        raise InputError(f"{options.system}: {error}") from None
    estimator = Estimator(system)
    estimate = _alone(estimator, readings)
    _report("With all sensors", estimate)
    if estimate.undetermined:
        print(_cure(system, estimate))
        return 1
    for line in describe_loads(system, estimate):
        print(line)
    if not _keeps_track(estimator, readings):
        print(
            "Warning: 'motion' will have no effect here, since a twist or a pose is uncertain by radians."
        )
        print(_cure(system, estimate))
    _report_drawn_in(estimator, shorter)
    if len(system.sensors) > _MOST_SENSORS:
        print(f"With over {_MOST_SENSORS} sensors, they are not left out in turn.")
    elif len(system.sensors) > 1 or system.has_mechanics():  # which may need no sensor at all
        for name in system.sensors:
            others = {key: reading for key, reading in readings.items() if key != name}
            _report(f"Without '{name}'", _alone(estimator, others))
    return 0


def _batches(system: System) -> list[Batch]:
    """Return exact readings of one shape, or of several from the longest to the shortest."""
    lengths = {n: a for n, a in system.encoders().items() if a.type == "length"}
    robot, random = Robot(system, moving=bool(lengths)), np.random.default_rng()
    batches = [
        {
            name: robot.read(time + entry.delay, [name], random, noise=0.0)[name]
            for name, entry in (*system.sensors.items(), *system.actuators.items())
        }
        for time in np.linspace(0.0, PERIOD, _SHAPES if lengths else 1, endpoint=False)
    ]
    return sorted(batches, key=lambda b: -sum(a.scale * float(b[n]) for n, a in lengths.items()))


def _alone(estimator: Estimator, readings: Batch) -> Estimate:
    estimator.reset()
    return estimator.update(readings, 0.0)


def _keeps_track(estimator: Estimator, readings: Batch) -> bool:
    """Return whether `motion`, if it is on, goes on from its first batch."""
    if not (motion := estimator.system.motion):
        return True
    estimate = estimator.update(readings, motion.horizon)  # sooner, it would be a duplicate
    return solution_of(estimate).link is Link.TRACKING


def _report(title: str, estimate: Estimate) -> None:
    if estimate.undetermined:
        print(f"{title}: unobservable. Undetermined:", *estimate.undetermined, sep="\n  ")
        return
    blocks = [rod.covariances[:, :3, :3] for rod in estimate.rods.values()]
    blocks += [body.covariance[None, :3, :3] for body in estimate.bodies.values()]
    sigma = np.sqrt(np.linalg.eigvalsh(np.concatenate(blocks)).max())
    print(f"{title}: determined; the largest position sigma is {1e3 * sigma:.1f} mm.")
    for name, twist in _loose_twists(estimate).items():
        print(f"  The twist of '{name}' is barely determined: its sigma is {twist:.1f} rad.")
    if estimate.misfit:
        print(f"Warning: the simulated shape is inconsistent with the rods' qc: {estimate.misfit}.")


def _loose_twists(estimate: Estimate) -> dict[str, float]:
    """Return the sigma of each rod's twist, where that is over a radian."""
    sigmas = {
        name: float(np.sqrt(rod.covariances[:, 9, 9].max()) * rod.arclengths[-1])
        for name, rod in estimate.rods.items()
    }
    return {name: sigma for name, sigma in sigmas.items() if sigma > 1}


def _report_drawn_in(estimator: Estimator, batches: list[Batch]) -> None:
    """Report the first of ever shorter shapes that is not determined, or else the last."""
    for batch in batches:
        estimate = _alone(estimator, batch)
        if estimate.undetermined or batch is batches[-1]:
            lengths = ", ".join(
                f"'{name}' at {1e3 * rod.arclengths[-1]:.0f} mm"
                for name, rod in estimate.rods.items()
                if estimator.system.length_actuator(name)
            )
            return _report(f"Drawn in, with {lengths}", estimate)


def _cure(system: System, estimate: Estimate) -> str:
    """Return the advice that is cheapest to follow. A change to the file is tried first."""
    for words, changes in _changes(system, estimate):
        try:
            changed = edited(system, changes)
            estimator, readings = Estimator(changed), _batches(changed)[0]
        except InputError:  # without twist, the joints may not close
            continue
        if not _alone(estimator, readings).undetermined and _keeps_track(estimator, readings):
            return f"These sensors are enough if you {words}."
    return _CURE


def _changes(system: System, estimate: Estimate) -> Iterator[tuple[str, Changes]]:
    upgrade: Changes = {("format",): 2}
    if system.format == 1:
        yield "write 'format: 2'", upgrade
    if unseen := _loose_twists(estimate):
        words = (
            f"add 'twist: false' to rods.{' and rods.'.join(unseen)}, which holds the twist at zero"
        )
        untwisted: Changes = {("rods", name, "twist"): False for name in unseen}
        yield words, untwisted
        if system.format == 1:
            yield f"write 'format: 2' and {words}", {**upgrade, **untwisted}
