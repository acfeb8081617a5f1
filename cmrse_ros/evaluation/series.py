"""A rod, a body or a load over a run: the arrays of its estimate, with a first axis of time."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cmrse_ros.common.errors import InputError
from cmrse_ros.common.poses import Array
from cmrse_ros.core.optimiser.interpolation import Curve
from cmrse_ros.estimator.estimate import Estimate, RodEstimate
from cmrse_ros.evaluation.snapshot import is_placed

_ROUNDING = 1e-6  # of a rod's length, by which an arclength may miss its end


@dataclass(frozen=True, eq=False)
class RodSeries:
    """A rod at T times and K nodes. The rates are None without `motion`, and NaN until it starts."""

    arclengths: Array
    poses: Array
    strains: Array
    covariances: Array
    strain_rates: Array | None
    strain_rate_covariances: Array | None
    _rods: Sequence[RodEstimate] = field(repr=False)
    _length: float = field(repr=False)

    def sample(self, arclengths: ArrayLike) -> Curve:
        """Return `arclengths`, `poses`, `strains` and `covariances` anywhere along the rod.

        They are NaN while a driven rod is too short for an arclength.
        """
        length = max(self._length, self.arclengths.max())
        try:
            at = np.atleast_1d(np.array(arclengths, float))
        except (TypeError, ValueError):
            at = np.array([np.nan])
        if at.ndim != 1 or not (np.abs(at / length - 0.5) <= 0.5 + _ROUNDING).all():
            raise InputError(f"give a list of arclengths from 0 to {length:g} m")
        curves = [rod.sample(at.clip(0.0, rod.arclengths[-1])) for rod in self._rods]
        found = Curve(*map(np.array, zip(*curves, strict=True)))
        for values in found:
            values[at > self.arclengths[:, -1:] + _ROUNDING * length] = np.nan
        return found


@dataclass(frozen=True, eq=False)
class BodySeries:
    """A rigid body at T times. Its pose and its twist are NaN while it is undetermined."""

    pose: Array
    covariance: Array
    twist: Array | None
    twist_covariance: Array | None


@dataclass(frozen=True, eq=False)
class LoadSeries:
    """A load at T times. Only a touch has `at` and `at_sigma`."""

    wrench: Array
    covariance: Array
    significant: Array
    at: Array | None
    at_sigma: Array | None


def rod_series(estimates: Sequence[Estimate], name: str, length: float) -> RodSeries:
    """Return a rod of some estimates. `length` is the longest that it gets."""
    rods = [estimate.rods[name] for estimate in estimates]
    return RodSeries(**_stacked(RodSeries, rods), _rods=rods, _length=length)


def body_series(estimates: Sequence[Estimate], name: str) -> BodySeries:
    """Return a body of some estimates."""
    arrays = _stacked(BodySeries, [estimate.bodies[name] for estimate in estimates])
    for key in ("pose", "twist"):
        if arrays[key] is not None:
            arrays[key][[not is_placed(estimate, name) for estimate in estimates]] = np.nan
    return BodySeries(**arrays)


def load_series(estimates: Sequence[Estimate], name: str) -> LoadSeries:
    """Return a load of some estimates."""
    return LoadSeries(**_stacked(LoadSeries, [estimate.loads[name] for estimate in estimates]))


def arrays_of(series: RodSeries | BodySeries | LoadSeries) -> dict[str, Array]:
    """Return the arrays that a series has, by name."""
    return {key: own for key in _keys(series) if (own := getattr(series, key)) is not None}


def _keys(kind: Any) -> Iterable[str]:
    return (own.name for own in fields(kind) if not own.name.startswith("_"))


def _stacked(kind: type, parts: Sequence[Any]) -> dict[str, Any]:
    found: dict[str, Array | None] = dict.fromkeys(_keys(kind))
    for key in found:
        values = [getattr(part, key) for part in parts]
        if (known := next((own for own in values if own is not None), None)) is not None:
            unknown = np.full(np.shape(known), np.nan)
            found[key] = np.array([unknown if own is None else own for own in values])
    return found
