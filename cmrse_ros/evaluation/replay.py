"""Writes the estimates of a recording, as the node's topics or as CSV files."""

from collections.abc import Iterable
from contextlib import closing
from pathlib import Path

import numpy as np

from cmrse_ros.common.files import staged
from cmrse_ros.common.poses import Array
from cmrse_ros.common.time import SECOND
from cmrse_ros.core.geometry.quaternions import pose_rows
from cmrse_ros.evaluation.playback import estimates
from cmrse_ros.messages import store
from cmrse_ros.messages.outputs import Outputs
from cmrse_ros.model.fields import AXES
from cmrse_ros.pipeline.diagnosis import PERIOD, Diagnosis
from cmrse_ros.pipeline.pipeline import Pipeline, Result
from cmrse_ros.recordings.bags.writer import BagWriter
from cmrse_ros.recordings.recording import Recording, shift_past_zero
from cmrse_ros.recordings.tables.columns import POSE_COLUMNS
from cmrse_ros.recordings.tables.writer import CsvFolder


def _six(*prefixes: str) -> list[str]:
    return [f"{prefix}_{axis}" for prefix in prefixes for axis in AXES]


_BODY = ("status", *POSE_COLUMNS, *_six("sigma", "twist"))
_ROD = ("status", "node", "arclength", *POSE_COLUMNS, *_six("u", "sigma", "sigma_u", "rate_u"))
_LOAD = ("status", *AXES, *_six("sigma"), "significant")
_SOLVER = ("status", "cost", "iterations", "sensors", "rejected")


def write_replay(
    recording: Recording, pipeline: Pipeline, path: Path, form: str, *, smooth: bool = False
) -> None:
    """Write `mcap`, `sqlite` or `csv`."""
    results = (
        entry
        for entry in estimates(recording, pipeline, smooth=smooth)
        if isinstance(entry, Result)
    )
    with staged(path) as draft:
        if form == "csv":
            with CsvFolder(draft) as folder:
                for result in results:
                    _write_rows(folder, result)
        else:
            with closing(BagWriter(draft, form)) as bag:
                _write_topics(bag, results, recording, pipeline)


def _write_rows(folder: CsvFolder, result: Result) -> None:
    stamp, estimate = result.stamp, result.estimate
    status = estimate.status.value
    # No part's name starts with an underscore.
    folder.write(
        "_solver",
        _SOLVER,
        stamp,
        [
            (
                status,
                estimate.cost,
                estimate.iterations,
                " ".join(estimate.fits),
                " ".join(estimate.rejected),
            )
        ],
    )
    for name, rod in estimate.rods.items():
        sigmas = np.sqrt(rod.covariances.diagonal(0, 1, 2))
        table = np.column_stack(
            [
                rod.arclengths,
                pose_rows(rod.poses),
                rod.strains,
                sigmas,
                _known(rod.strain_rates, rod.strains),
            ]
        )
        folder.write(
            name, _ROD, stamp, ((status, node, *row) for node, row in enumerate(table.tolist()))
        )
    for name, body in estimate.bodies.items():
        row = np.concatenate(
            [
                pose_rows(body.pose)[0],
                np.sqrt(body.covariance.diagonal()),
                _known(body.twist, np.empty(6)),
            ]
        )
        folder.write(name, _BODY, stamp, [(status, *row.tolist())])
    for name, load in estimate.loads.items():
        row = np.append(load.wrench, np.sqrt(load.covariance.diagonal()))
        folder.write(name, _LOAD, stamp, [(status, *row.tolist(), int(load.significant))])


def _known(rates: Array | None, like: Array) -> Array:
    return np.full(like.shape, np.nan) if rates is None else rates


def _write_topics(
    bag: BagWriter, results: Iterable[Result], recording: Recording, pipeline: Pipeline
) -> None:
    outputs, diagnosis = Outputs(recording.system), Diagnosis(pipeline)
    shift = reported = None
    for result in results:
        if shift is None and (shift := shift_past_zero(result.stamp)):
            recording.warn(
                f"{recording.path}: starts before time 0, so {shift // SECOND} s are added to each stamp"
            )
        result = result._replace(stamp=result.stamp + (shift or 0))
        outputs.markers.note(result)
        for output in outputs.due(result):
            bag.write(
                output.topic.replace("~", "/estimator"),
                output.message_type,
                result.stamp,
                output.build(result),
            )
        if reported is None or abs(result.stamp - reported) >= PERIOD:
            data = store.diagnostics(
                result.stamp, "estimator", diagnosis.report(pipeline.recent[-1][0])
            )
            bag.write("/diagnostics", "diagnostic_msgs/DiagnosticArray", result.stamp, data)
            reported = result.stamp
