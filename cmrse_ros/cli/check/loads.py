"""What `cmrse check` says of loads: along which directions the readings tell more than the prior."""

from collections.abc import Iterator

import numpy as np

from cmrse_ros.cli.check.cures import with_sensors
from cmrse_ros.cli.check.trials import Trial, is_determined
from cmrse_ros.common.poses import Array
from cmrse_ros.core.graph.unknowns import stretch_of
from cmrse_ros.estimator.estimate import Estimate
from cmrse_ros.model.editing import edited

# The share of the prior's sigma that is left, below which each verdict holds.
_VERDICTS = ((0.5, "seen"), (0.9, "barely seen"), (np.inf, "not seen"))
_HALVES = ("force along", "N", [0, 1, 2]), ("moment about", "N m", [3, 4, 5])
_CELL = 0.01  # of a load's usual size: the noise of a load cell that suits it
_ALONG_AN_AXIS = 0.97  # the cosine of 14 degrees


def describe_loads(trial: Trial, estimate: Estimate) -> Iterator[str]:
    """Yield a heading for each load, and a line for each principal axis of its force and its moment."""
    system = trial.system
    for name, load in system.loads.items():
        yield f"Load '{name}', in this shape and in the frame '{system.frame}':"
        for words, unit, rows in _HALVES:
            covariance = estimate.loads[name].covariance[np.ix_(rows, rows)]
            for direction, prior, share in _principal_axes(covariance, load.sigmas()[rows]):
                yield (
                    f"  {words} {_named(direction)}: {_verdict(share)}; "
                    f"its sigma is {share * prior:.2g} {unit}, against {prior:.2g} with no reading."
                )
        if load.is_touch:
            yield from _describe_place(trial, name)
    for name, cell in system.cells().items():
        if system.loads and any(cell.bias_sigma):
            yield f"The bias of '{name}' is estimated, and can pass for a load until the cell is tared."


def _verdict(share: float) -> str:
    return next(verdict for most, verdict in _VERDICTS if share < most)


def _place(trial: Trial, name: str) -> tuple[float, str]:
    """Return the share of its prior's sigma that a touch's place keeps as it moves, and the words."""
    system, estimates = trial.system, map(trial.estimate, trial.batches)
    touches = [own.loads[name] for own in estimates if is_determined(own)]
    if not (touches := [touch for touch in touches if touch.significant]):
        return 1.0, "not seen, since no simulated touch stands out from the noise."
    sigma = float(np.median([touch.at_sigma or 0.0 for touch in touches]))
    force = np.median([np.linalg.norm(touch.wrench[:3]) for touch in touches])
    prior = stretch_of(system, system.loads[name])[2]
    return sigma / prior, (
        f"{_verdict(sigma / prior)}; its sigma is about {1e3 * sigma:.1f} mm at {force:.2g} N, against "
        f"{1e3 * prior:.1f} with no reading."
    )


def _describe_place(trial: Trial, name: str) -> Iterator[str]:
    """Yield how well a touch can be placed. The ratio of a cell's moment to its force may do better."""
    share, words = _place(trial, name)
    yield f"  place, as the touch moves: {words}"
    system, load = trial.system, trial.system.loads[name]
    if share >= _VERDICTS[0][0]:
        force = _CELL * max(load.sigma)
        moment = force * system.rods[load.part].length
        sigma = [float(f"{own:.1g}") for own in [force] * 3 + [moment] * 3]
        cell = {"type": "wrench", "part": load.part, "at": "base", "sigma": sigma}
        advice, changes = with_sensors(system, [cell])
        share, words = _place(Trial(edited(system, changes)), name)
        if share < _VERDICTS[0][0]:
            yield f"To place '{name}', it is enough to {advice}\nIts place is then {words}"


def _principal_axes(covariance: Array, sigmas: Array) -> Iterator[tuple[Array, float, float]]:
    """Yield a direction, the prior's sigma along it, and the share that is left; the best first."""
    whitening = np.eye(3)[sigmas > 0] / sigmas[sigmas > 0, None]
    variances, vectors = np.linalg.eigh(whitening @ covariance @ whitening.T)
    for variance, direction in zip(variances, vectors.T @ whitening, strict=True):
        prior = 1 / float(np.linalg.norm(direction))
        yield prior * direction, prior, float(np.sqrt(max(variance, 0.0)))


def _named(direction: Array) -> str:
    nearest = np.abs(direction).argmax()
    if abs(direction[nearest]) > _ALONG_AN_AXIS:
        return "xyz"[nearest]
    rounded = np.round(direction * np.sign(direction[nearest]), 2) + 0.0  # with no negative zero
    return "({:.2f}, {:.2f}, {:.2f})".format(*rounded)
