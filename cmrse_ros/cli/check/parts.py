"""What `cmrse check` says of how rods are built and driven. A wrong unit shows in these figures."""

import math
from collections.abc import Iterator

import numpy as np

from cmrse_ros.cli.check.trials import Batch, Trial, is_determined
from cmrse_ros.common.text import counted
from cmrse_ros.model.actuators import Chamber, Tendon
from cmrse_ros.model.system import System

_TURNING_STEPS = 8  # to half a turn
_SAME_SHAPE = 0.01  # of a rod's length, within which two tips are those of one equilibrium


def describe_rods(trial: Trial) -> Iterator[str]:
    """Yield a line for each rod with parts of its own, and what drives it."""
    system = trial.system
    for name, rod in system.rods.items():
        routes = system.bending_actuators(name).values()
        counts = {
            "section": len(rod.materials()) if rod.sections else 0,
            "disc": len(rod.disc_places()),
            "tube": len(rod.tubes),
            "tendon": sum(isinstance(own, Tendon) for own in routes),
            "chamber": sum(isinstance(own, Chamber) for own in routes),
        }
        if parts := counted(counts):
            yield f"Rod '{name}' has {parts}."
        yield from _efforts(system, name)
        yield from _snaps(trial, name)
    if cells := system.cells():
        rows = (f"'{name}' ({', '.join(cell.used_rows())})" for name, cell in cells.items())
        yield f"Load cells read what the rod beyond them exerts, along their own axes: {', '.join(rows)}."


def _efforts(system: System, name: str) -> Iterator[str]:
    """Yield what bends the rod's own stretch by a radian, for tendons and for chambers."""
    rod = system.rods[name]
    for kind, word, unit, size in ((Tendon, "tendon", "N", 1), (Chamber, "chamber", "kPa", 1e3)):
        efforts = []
        for route in system.bending_actuators(name).values() if rod.is_elastic else ():
            if isinstance(route, kind) and route.reach:
                start, end = map(system.locate, (route.start(), route.end()))
                materials = rod.materials()
                lengths = np.diff(np.clip([0.0, *(own.end for own in materials)], start, end))
                compliance = lengths @ [1 / min((own.stiffness or ())[1:]) for own in materials]
                efforts.append(1 / (compliance * route.reach * abs(route.pull()) * size))
        if efforts:
            span = " to ".join(dict.fromkeys(f"{own:.3g}" for own in (min(efforts), max(efforts))))
            yield f"  One {word} bends it by a radian at about {span} {unit}, without its weight."


def _snaps(trial: Trial, rod: str) -> Iterator[str]:
    """Say of each tube that turns whether it snaps, at the longest shape or at the shortest."""
    system = trial.system
    turns = {
        n: a for n, a in system.encoders().items() if (a.part, a.type) == (rod, "turn") and a.tube
    }
    aligned = {name: np.array(-own.zero / own.scale) for name, own in turns.items()}
    starts = [{n: trial.batches[k][n] for n in system.actuators} | aligned for k in (0, -1)]
    for name, turn in turns.items():
        if not (found := [own for start in starts for own in _half_turns(trial, start, name)]):
            continue
        apart, length = max(found)
        if apart > _SAME_SHAPE * length:
            yield (
                f"  The tube '{turn.tube}' snaps as it turns: at a length of {1e3 * length:.0f} mm and "
                f"half a turn from the others, the tip has two places, {1e3 * apart:.0f} mm apart."
            )
        else:
            lengths = " and ".join(dict.fromkeys(f"{1e3 * own:.0f}" for _, own in found))
            yield f"  The tube '{turn.tube}' turns without a snap, at a length of {lengths} mm."


def _half_turns(trial: Trial, start: Batch, name: str) -> Iterator[tuple[float, float]]:
    """Turn a tube by half a turn either way. Yield how far apart the tips are, and the rod's length."""
    if not is_determined(trial.estimate(start)):  # the joints alone leave something else free
        return
    turn, tips = trial.system.encoders()[name], []
    for end in (math.pi, -math.pi):
        trial.estimator.reset()
        for second, angle in enumerate(np.linspace(0.0, end, _TURNING_STEPS + 1).tolist()):
            readings = start | {name: start[name] + angle / turn.scale}
            estimate = trial.estimator.update(readings, second)
        tips.append((rod := estimate.rods[turn.part]).poses[-1, :3, 3])
    yield float(np.linalg.norm(tips[0] - tips[1])), float(rod.arclengths[-1])
