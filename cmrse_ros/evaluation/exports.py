"""Writes estimates as they come: as CSV files, as TUM trajectories, or as the node's topics."""

from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing
from itertools import combinations
from pathlib import Path

import numpy as np

from cmrse_ros.common.files import staged
from cmrse_ros.common.poses import Array
from cmrse_ros.common.time import SECOND
from cmrse_ros.core.geometry.quaternions import pose_rows
from cmrse_ros.estimator.estimate import Estimate
from cmrse_ros.evaluation.health import Frame
from cmrse_ros.evaluation.snapshot import is_placed
from cmrse_ros.messages import store
from cmrse_ros.messages.outputs import Outputs
from cmrse_ros.model.fields import AXES
from cmrse_ros.model.system import System
from cmrse_ros.pipeline.pipeline import Result
from cmrse_ros.recordings.bags.writer import BagWriter
from cmrse_ros.recordings.recording import shift_past_zero
from cmrse_ros.recordings.source import Warn
from cmrse_ros.recordings.tables.columns import POSE_COLUMNS, stamp_text
from cmrse_ros.recordings.tables.writer import CsvFolder


def _six(*prefixes: str) -> list[str]:
    return [f"{prefix}_{axis}" for prefix in prefixes for axis in AXES]


_ABOVE = np.triu_indices(6, 1)
_CROSSED = [f"cov_{a}_{b}" for a, b in combinations(AXES, 2)]  # in the order of `_ABOVE`
_BODY = ("status", *POSE_COLUMNS, *_six("sigma", "twist"), *_CROSSED)
_NODE = ("status", "node", "arclength", *POSE_COLUMNS)
_ROD = (*_NODE, *_six("u", "sigma", "sigma_u", "rate_u"), *_CROSSED)
_LOAD = ("status", *AXES, *_six("sigma"), "significant", *_CROSSED)
_SOLVER = ("status", "cost", "iterations", "sensors", "rejected")


def export(system: System, frames: Iterable[Frame], path: Path, form: str, warn: Warn) -> None:
    """Write a folder of `csv`, `tum`, `mcap` or `sqlite`."""
    with staged(path) as draft:
        if form == "csv":
            with CsvFolder(draft) as folder:
                for frame in frames:
                    _write_rows(folder, frame.result)
        elif form == "tum":
            _write_trajectories(draft, system, frames, warn)
        else:
            with closing(BagWriter(draft, form)) as bag:
                _write_topics(bag, system, frames, warn)


def _write_rows(folder: CsvFolder, result: Result) -> None:
    stamp, estimate = result.stamp, result.estimate
    status, names = estimate.status.value, map(" ".join, (estimate.fits, estimate.rejected))
    # No part's name starts with an underscore.
    folder.write("_solver", _SOLVER, stamp, [(status, estimate.cost, estimate.iterations, *names)])
    for name, rod in estimate.rods.items():
        table = np.column_stack(
            [
                rod.arclengths,
                pose_rows(rod.poses),
                rod.strains,
                np.sqrt(rod.covariances.diagonal(0, 1, 2)),
                _known(rod.strain_rates, rod.strains),
                rod.covariances[:, _ABOVE[0], _ABOVE[1]],
            ]
        )
        folder.write(
            name, _ROD, stamp, ((status, node, *row) for node, row in enumerate(table.tolist()))
        )
    for name, body in estimate.bodies.items():
        unless_lost = 1.0 if is_placed(estimate, name) else np.nan
        row = np.concatenate(
            [
                unless_lost * pose_rows(body.pose)[0],
                np.sqrt(body.covariance.diagonal()),
                unless_lost * _known(body.twist, np.empty(6)),
                body.covariance[_ABOVE],
            ]
        )
        folder.write(name, _BODY, stamp, [(status, *row.tolist())])
    for name, load in estimate.loads.items():
        row = np.append(load.wrench, np.sqrt(load.covariance.diagonal()))
        cells = status, *row.tolist(), int(load.significant), *load.covariance[_ABOVE].tolist()
        place = {} if load.at is None else {"at": load.at, "at_sigma": load.at_sigma}
        folder.write(name, (*_LOAD, *place), stamp, [(*cells, *place.values())])


def _known(rates: Array | None, like: Array) -> Array:
    return np.full(like.shape, np.nan) if rates is None else rates


def _write_trajectories(path: Path, system: System, frames: Iterable[Frame], warn: Warn) -> None:
    """Write each rod's tip and each body. The format has no status, so it gets only what is `ok`."""
    path.mkdir()
    left_out: Counter[str] = Counter()
    with ExitStack() as stack:
        files = {
            name: [
                stack.enter_context((path / f"{name}{end}").open("w", encoding="utf-8"))
                for end in (".txt", ".covariance.txt")
            ]
            for name in (*system.rods, *system.bodies)
        }
        for (stamp, estimate, _, _), _ in frames:
            if estimate.status != "ok":
                left_out[estimate.status.value] += 1
                continue
            for name, pose, covariance in _ends(estimate):
                for file, row in zip(files[name], (pose_rows(pose), covariance), strict=True):
                    print(stamp_text(stamp), *row.ravel().tolist(), file=file)
    if left_out:
        counts = ", ".join(f"{count} {status}" for status, count in left_out.items())
        warn(f"TUM files have no status, so they leave out the estimates that are not ok: {counts}")


def _ends(estimate: Estimate) -> Iterator[tuple[str, Array, Array]]:
    for name, rod in estimate.rods.items():
        yield name, rod.poses[-1], rod.covariances[-1, :6, :6]
    for name, body in estimate.bodies.items():
        if is_placed(estimate, name):
            yield name, body.pose, body.covariance


def _write_topics(bag: BagWriter, system: System, frames: Iterable[Frame], warn: Warn) -> None:
    outputs, shift = Outputs(system), None
    for result, health in frames:
        if shift is None and (shift := shift_past_zero(result.stamp)):
            warn(f"starts before time 0, so {shift // SECOND} s are added to each stamp")
        result = result._replace(stamp=(stamp := result.stamp + (shift or 0)))
        outputs.markers.note(result)
        for output in outputs.due(result):
            if data := output.build(result):
                bag.write(output.topic.replace("~", "/estimator"), output.message_type, stamp, data)
        if health:
            data = store.diagnostics(stamp, "estimator", health)
            bag.write("/diagnostics", "diagnostic_msgs/DiagnosticArray", stamp, data)
