"""The advice of `cmrse check`. Each change is tried on the simulated robot before it is given."""

from collections.abc import Iterator
from itertools import count
from typing import Any, NamedTuple

from cmrse_ros.cli.check.trials import Trial, is_determined, largest_sigma
from cmrse_ros.estimator.estimate import Estimate
from cmrse_ros.model.editing import Changes, edited
from cmrse_ros.model.system import System
from cmrse_ros.pipeline.weakness import weaknesses

_MOST_ADDED = 8  # sensors, each of which costs a simulation
_TRACKER = {"position": 0.001, "pose": [0.001] * 3 + [0.01] * 3}  # m and rad, of a usual one


class Outcome(NamedTuple):
    """What a change has done."""

    system: System
    estimate: Estimate
    is_enough: bool


def cures(system: System, estimate: Estimate) -> Iterator[str]:
    """Yield changes after which the robot is determined, and `motion` works. The cheapest is first."""
    for words, changes in _cheap_changes(system, estimate):
        if (outcome := _tried(system, changes)) and outcome.is_enough:
            yield f"These sensors are enough if you {words}. {_then(outcome)}"
            return
    found = [*_free_tips(system, estimate), *_further_sensors(system, estimate)]
    yield from found or [
        f"No cure was found, among changes of keys and up to {_MOST_ADDED} more pose sensors."
    ]


def with_sensors(system: System, sensors: list[dict[str, Any]]) -> tuple[str, Changes]:
    """Return the words that add some sensors under free names, and the change that they make."""
    taken = {name.lower() for name in (*system.entries(), *system.actuators)}
    names = (name for k in count(1) if (name := f"added{k}") not in taken)
    named = {next(names): sensor for sensor in sensors}
    lines = "".join(f"\n  {name}: {_flow(sensor)}" for name, sensor in named.items())
    return f"add under 'sensors':{lines}", {("sensors", name): own for name, own in named.items()}


def _tried(system: System, changes: Changes) -> Outcome | None:
    try:
        trial = Trial(edited(system, changes))
    except ValueError:  # the file may not allow it, and without twist the joints may not close
        return None
    estimate = trial.estimate(trial.batches[0])
    return Outcome(trial.system, estimate, is_determined(estimate) and trial.keeps_track())


def _then(outcome: Outcome) -> str:
    return f"The largest position sigma is then {largest_sigma(outcome.estimate)}."


def _cheap_changes(system: System, estimate: Estimate) -> Iterator[tuple[str, Changes]]:
    upgrade: Changes = {("format",): 2}
    if system.format == 1:
        yield "write 'format: 2'", upgrade
    twisted = {own.part for own in weaknesses(system, estimate) if own.quantity == "twist"}
    if rods := [n for n, rod in system.rods.items() if n in twisted and not rod.is_elastic]:
        words = (
            f"add 'twist: false' to rods.{' and rods.'.join(rods)}, which holds the twist at zero"
        )
        untwisted: Changes = {("rods", name, "twist"): False for name in rods}
        yield words, untwisted
        if system.format == 1:
            yield f"write 'format: 2' and {words}", {**upgrade, **untwisted}


def _free_tips(system: System, estimate: Estimate) -> Iterator[str]:
    loose = {own.part for own in weaknesses(system, estimate)}
    ends = [end for joint in system.joints.values() for end in (joint.a, joint.b)]
    loose -= {end.part for end in ends if end.at is not None and system.locate(end) > 0}
    fixed = {
        name: [*rod.fixed, "tip_strain"]
        for name, rod in system.rods.items()
        if name in loose and not rod.is_elastic and not {"tip_strain", "tip_pose"} & set(rod.fixed)
    }
    changes: Changes = {("rods", name, "fixed"): own for name, own in fixed.items()}
    if fixed and (outcome := _tried(system, changes)) and outcome.is_enough:
        words = " and ".join(f"'fixed: {_flow(own)}' to rods.{name}" for name, own in fixed.items())
        yield (
            f"If no tendon or load puts a moment on the tip, it is enough to add {words}. "
            f"{_then(outcome)}"
        )


def _further_sensors(system: System, estimate: Estimate) -> Iterator[str]:
    """Put a pose on the least known part, again and again. Then see whether the last can be a marker."""
    added: list[dict[str, Any]] = []
    outcome: Outcome | None = Outcome(system, estimate, False)
    while outcome and not outcome.is_enough:
        if len(added) == _MOST_ADDED or not (place := next(_places(outcome), None)):
            return
        for kind, sigma in _TRACKER.items():
            sensor = {"type": kind, **place, "sigma": sigma}
            outcome = _tried(system, with_sensors(system, [*added, sensor])[1])
            if outcome and outcome.is_enough:
                break
        added.append(sensor)
    if outcome:
        yield f"It is enough to {with_sensors(system, added)[0]}\n{_then(outcome)}"


def _places(outcome: Outcome) -> Iterator[dict[str, Any]]:
    """Yield the places that have no full pose yet, on the least known parts first."""
    system = outcome.system
    poses = (s for s in system.sensors.values() if s.type == "pose" and s.weights().all())
    taken = {(place.part, system.locate(place)) for sensor in poses for place in sensor.places()}
    for part in dict.fromkeys(own.part for own in weaknesses(system, outcome.estimate)):
        if (rod := system.rods.get(part)) is None:
            yield from [{"part": part}] * ((part, 0.0) not in taken)
            continue
        middle = float(f"{rod.length / 2:.2g}")
        places: list[str | float] = (
            ["tip", middle] if "base_pose" in rod.fixed else ["tip", "base", middle]
        )
        yield from (
            {"part": part, "at": at} for at in places if (part, rod.locate(at)) not in taken
        )


def _flow(value: Any) -> str:
    """Return a value as a system file has it on one line."""
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key}: {_flow(own)}" for key, own in value.items()) + "}"
    return f"[{', '.join(map(_flow, value))}]" if isinstance(value, list) else str(value)
