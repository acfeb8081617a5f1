"""All estimates of a recording, in memory."""

import os
from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from cmrse_ros.common.errors import InputError, log_warning
from cmrse_ros.common.files import as_path, staged
from cmrse_ros.common.poses import Array
from cmrse_ros.common.progress import tracked
from cmrse_ros.common.time import SECOND
from cmrse_ros.estimator.estimate import Estimate, solution_of
from cmrse_ros.estimator.portable import detached
from cmrse_ros.evaluation.exports import export
from cmrse_ros.evaluation.health import Frame
from cmrse_ros.evaluation.series import arrays_of, body_series, load_series, rod_series
from cmrse_ros.model.system import System
from cmrse_ros.recordings.formats import OF_ESTIMATES, format_of

IN_MEMORY = "npz", "mat"  # the formats that need the whole run at once
_MOST_BYTES = 4 * 2**30  # half of a small computer's memory
_COPIES = 2.5  # of an estimate's covariance that a run takes, with its rods and their arrays
_LONGEST_FIELD = 63  # characters, in MATLAB


class Run:
    """The estimates of a recording, as arrays with a first axis of time.

    Attributes:
        stamps: (T) in seconds, on the recording's clock.
        statuses: (T) words such as `ok`.
        rods, bodies, loads: each by name, with the arrays that an `Estimate` has of it.
        estimates: each `Estimate` itself.
        warnings: what was wrong with the recording.
    """

    def __init__(self, system: System, frames: Iterable[Frame], warnings: Sequence[str]) -> None:
        self._system, self._frames = system, _kept(frames)
        self.warnings = list(warnings)
        self.estimates = own = tuple(frame.result.estimate for frame in self._frames)
        self.stamps: Array = np.array([estimate.stamp for estimate in own])
        self.statuses: Array = np.array([estimate.status.value for estimate in own])
        self.rods = {name: rod_series(own, name, rod.length) for name, rod in system.rods.items()}
        self.bodies = {name: body_series(own, name) for name in system.bodies}
        self.loads = {name: load_series(own, name) for name in system.loads}

    def save(
        self, path: str | os.PathLike[str], format: str | None = None, *, replace: bool = False
    ) -> None:
        """Write a new `.npz` or `.mat` file, or a folder of `.csv`, `.tum`, `.mcap` or `.db3`.

        `replace` lets a file take the place of an old one. A folder is never replaced.
        """
        form = format_of(path := as_path(path), format, OF_ESTIMATES)
        if form not in IN_MEMORY:
            frames = tracked(self._frames, "saving")
            return export(self._system, frames, path, form, log_warning)
        with staged(path, replace=replace) as draft, draft.open("wb") as file:
            if form == "npz":
                np.savez(file, **_flat(self._tree()))
            else:
                _write_mat(file, self._tree(), path)

    def __len__(self) -> int:
        return len(self.stamps)

    def __repr__(self) -> str:
        counts = ", ".join(f"{n} {status}" for status, n in Counter(self.statuses).items())
        return f"Run({counts}; from {self.stamps[0]:.3f} to {self.stamps[-1]:.3f} s)"

    def __reduce__(self) -> tuple[Any, ...]:
        return Run, (self._system, self._frames, self.warnings)

    def _tree(self) -> dict[str, Any]:
        tree: dict[str, Any] = {"stamps": self.stamps, "statuses": self.statuses}
        for key in ("rods", "bodies", "loads"):
            if parts := getattr(self, key):
                tree[key] = {name: arrays_of(series) for name, series in parts.items()}
        return tree


def _kept(frames: Iterable[Frame]) -> list[Frame]:
    kept: list[Frame] = []
    size = 0.0
    for result, health in frames:
        solution = solution_of(result.estimate)
        if (size := size + _COPIES * solution.posterior.covariance.nbytes) > _MOST_BYTES:
            raise InputError(
                f"a run in memory has a limit of {_MOST_BYTES >> 30} GiB, which is {len(kept)} "
                "estimates of this robot; give a lower rate, or have 'cmrse replay' write CSV or a bag"
            )
        solution = solution._replace(posterior=detached(solution.posterior))
        estimate = Estimate(solution, result.stamp / SECOND)
        kept.append(Frame(result._replace(estimate=estimate), health))
    return kept


def _flat(tree: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in tree.items():
        is_branch = isinstance(value, dict)
        flat |= _flat(value, f"{prefix}{key}/") if is_branch else {prefix + key: value}
    return flat


def _write_mat(file: Any, tree: dict[str, Any], path: Path) -> None:
    from scipy.io import savemat  # slow to import

    for name in (name for own in tree.values() if isinstance(own, dict) for name in own):
        if len(name) > _LONGEST_FIELD:
            raise InputError(f"{path}: '{name}' has over the {_LONGEST_FIELD} characters of MATLAB")
    cells = {"statuses": tree["statuses"].astype(object)}
    savemat(file, tree | cells, long_field_names=True, oned_as="column")
