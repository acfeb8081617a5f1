"""A recording that a program holds: the stamps and the readings of each input, by its name."""

import heapq
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from cmrse_ros.common.covariance import with_covariance
from cmrse_ros.common.errors import InputError, RecordingError
from cmrse_ros.common.poses import Array, decode_pose
from cmrse_ros.common.time import SECOND
from cmrse_ros.model.sensors import Layout
from cmrse_ros.model.system import System
from cmrse_ros.recordings.source import Located, Sample, Warn, lead_of, one_match_each

LABEL = Path("arrays")  # in messages, where a file has its path
_LATEST = 2**32  # s: the year 2106. A later stamp is in milliseconds or nanoseconds


def nanoseconds(seconds: Any, what: str) -> list[int]:
    """Return a program's stamps, which must not fall, or raise `InputError`."""
    times = _numbers(seconds, what)
    if times.ndim != 1 or not (np.abs(times) < _LATEST).all():
        raise InputError(f"{what}: give a flat list of finite times, in seconds")
    if len(back := np.flatnonzero(np.diff(times) < 0)):
        raise InputError(
            f"{what}: the time falls at row {back[0] + 1}; sort the rows, or cut them where the "
            "clock jumps back"
        )
    fractions, whole = np.modf(times)
    return (whole.astype(np.int64) * SECOND + np.rint(fractions * SECOND).astype(np.int64)).tolist()


class ArraySource:
    """Pairs of stamps in seconds and of readings as `Estimator.update` takes them.

    A pose may also be `x y z qx qy qz qw`, and `sigma: message` needs covariances as a third array.
    """

    def __init__(
        self, system: System, arrays: Mapping[str, Any], names: Sequence[str], warn: Warn
    ) -> None:
        self._system = system
        matches = {name: [name] * (name in arrays) for name in names}
        wanted = {name: f"'{name}'" for name in names}
        self.names = list(
            one_match_each(system, LABEL, matches, wanted, [*map(repr, arrays)], warn)
        )
        self._columns = {name: self._checked(name, arrays[name]) for name in self.names}

    def size(self) -> int:
        """Return how many readings there are."""
        return sum(len(stamps) for stamps, _, _ in self._columns.values())

    def events(self) -> Iterator[Located]:
        """Yield each reading, at the moment at which it was measured."""
        return heapq.merge(*map(self._events, self.names), key=lambda own: own[0].arrival)

    def samples(self) -> Iterator[Sample]:
        """Yield the readings of one input after another."""
        return (sample for name in self.names for sample, _ in self._events(name))

    def _events(self, name: str) -> Iterator[tuple[Sample, str]]:
        stamps, values, covariances = self._columns[name]
        lead = lead_of(self._system, name)
        for row, stamp in enumerate(stamps):
            value = np.array(values[row])
            if covariances is not None:
                value = with_covariance(value, covariances[row])
            yield Sample(stamp - lead, name, stamp, value), f"{LABEL}: '{name}', row {row}"

    def _checked(self, name: str, given: Any) -> tuple[list[int], Array, Array | None]:
        what, entry = f"{LABEL}: '{name}'", self._system.entries().get(name)
        brings_noise = name in self._system.sensors and entry and entry.sigma_from_message
        wanted = ["stamps", "readings", "covariances"][: 3 if brings_noise else 2]
        if not (isinstance(given, tuple | list) and len(wanted) <= len(given) <= 3):
            raise RecordingError(f"{what}: give ({', '.join(wanted)})")
        stamps, values = nanoseconds(given[0], f"{what}: its stamps"), _numbers(given[1], what)
        count, shape = len(stamps), entry.shape() if entry else (1,)
        if entry and entry.layout in (Layout.POSE, Layout.ROTATION):
            values = _as_matrices(values, shape[0])
        covariances = (
            _shaped(_numbers(given[2], what), count, (6, 6), what) if brings_noise else None
        )
        return stamps, _shaped(values, count, shape, what), covariances


def _as_matrices(values: Array, size: int) -> Array:
    """Return poses or rotations, if they are given with quaternions, or rotations as poses."""
    if size == 3 and values.shape[1:] == (4,):
        values = np.hstack([np.zeros((len(values), 3)), values])
    if values.shape[1:] == (7,):
        values = np.reshape([decode_pose(*row) for row in values.tolist()], (-1, 4, 4))
    return values[:, :size, :size] if values.shape[1:] == (4, 4) else values


def _shaped(values: Array, count: int, shape: tuple[int, ...], what: str) -> Array:
    if values.shape[:1] != (count,) or shape not in (values.shape[1:], (1, *values.shape[1:])):
        wanted = (count,) if shape == (1,) else (count, *shape)
        raise RecordingError(
            f"{what}: has shape {values.shape}; for {count} stamps, give one of shape {wanted}"
        )
    return values.reshape(count, *shape)


def _numbers(given: Any, what: str) -> Array:
    try:
        array = given if np.ma.isMaskedArray(given) else np.asarray(given)
        return np.ma.filled(array.astype(float, casting="same_kind"), np.nan)
    except (TypeError, ValueError):
        raise InputError(f"{what}: is not an array of numbers") from None
