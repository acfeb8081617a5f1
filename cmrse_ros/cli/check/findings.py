"""Validates a system file, and says what its sensors leave undetermined."""

from argparse import Namespace
from collections.abc import Iterator

from cmrse_ros.cli.check.cures import cures
from cmrse_ros.cli.check.loads import describe_loads
from cmrse_ros.cli.check.parts import describe_rods
from cmrse_ros.cli.check.trials import Trial, is_determined, largest_sigma
from cmrse_ros.common.errors import InputError
from cmrse_ros.estimator.estimate import Estimate
from cmrse_ros.model.loader import load_system
from cmrse_ros.model.mistakes import likely_mistakes
from cmrse_ros.model.system import System
from cmrse_ros.pipeline.weakness import weaknesses
from cmrse_ros.supervision.tracking import LONGEST_GAP

_MOST_SENSORS = 40  # beyond this, leaving each out in turn takes long and says little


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
        trial = Trial(system)
    except InputError as error:
        raise InputError(f"{options.system}: {error}") from None
    estimate = trial.estimate(trial.batches[0])
    for line in _findings(trial, estimate):
        print(line)
    return 0 if is_determined(estimate) else 1


def _findings(trial: Trial, estimate: Estimate) -> Iterator[str]:
    system = trial.system
    yield from describe_rods(trial)
    yield from _report(system, "With all sensors", estimate)
    if not is_determined(estimate):
        yield from cures(system, estimate)
        return
    yield from describe_loads(trial, estimate)
    if not trial.keeps_track():
        cause = "".join(f", since {own}" for own in weaknesses(system, estimate)[:1])
        yield f"Warning: 'motion' will have no effect here{cause}."
        yield from cures(system, estimate)
    yield from _drawn_in(trial)
    yield from _switched(trial)
    yield from _left_out(trial)


def _report(system: System, title: str, estimate: Estimate) -> Iterator[str]:
    if not is_determined(estimate):
        yield "\n  ".join([f"{title}: unobservable. Undetermined:", *estimate.undetermined])
        return
    yield f"{title}: determined; the largest position sigma is {largest_sigma(estimate)}."
    for name in estimate.released:
        yield f"  Nothing holds or sees '{name}', so it has no pose."
    for own in weaknesses(system, estimate):
        if own.quantity != "bending":  # which shows in the positions
            yield f"  The {own.quantity} of '{own.part}' is barely determined: its sigma is {own.sigma}."
    if estimate.misfit:
        yield f"Warning: the simulated shape is inconsistent with the rods' qc: {estimate.misfit}."


def _drawn_in(trial: Trial) -> Iterator[str]:
    """Report the first of ever shorter shapes that is not determined, or else the last."""
    system, opened = trial.system, trial.opened(trial.batches[0])
    driven = list(filter(system.changes_length, system.rods))
    shorter = [own for own in trial.batches[1:] if driven and trial.opened(own) == opened]
    for batch in shorter:
        estimate = trial.estimate(batch)
        if not is_determined(estimate) or batch is shorter[-1]:
            lengths = (f"'{n}' at {1e3 * estimate.rods[n].arclengths[-1]:.0f} mm" for n in driven)
            yield from _report(system, f"Drawn in, with {', '.join(lengths)}", estimate)
            return


def _switched(trial: Trial) -> Iterator[str]:
    """Report one shape for each set of joints that the simulation opens."""
    for joints, batch in {trial.opened(own): own for own in trial.batches[::-1]}.items():
        if joints:
            title = f"With {' and '.join(map(repr, joints))} open"
            yield from _report(trial.system, title, trial.estimate(batch))


def _left_out(trial: Trial) -> Iterator[str]:
    system, readings = trial.system, trial.batches[0]
    gyroscopes = [name for name, sensor in system.sensors.items() if sensor.type == "gyroscope"]
    if len(system.sensors) > _MOST_SENSORS:
        yield f"With over {_MOST_SENSORS} sensors, they are not left out in turn."
    elif len(system.sensors) > 1 or system.has_mechanics():  # which may need no sensor at all
        for name in (name for name in system.sensors if name not in gyroscopes):
            others = {key: reading for key, reading in readings.items() if key != name}
            yield from _report(system, f"Without '{name}'", trial.estimate(others))
    if gyroscopes:
        yield (
            f"A gyroscope gives no shape by itself, so {', '.join(map(repr, gyroscopes))} did not "
            f"count. Gyroscopes carry a known shape through a gap of up to {LONGEST_GAP:g} s."
        )
