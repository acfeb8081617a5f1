"""Fits a system's values, or its noise, to recordings."""

import copy
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from cmrse_ros.api.arguments import RecordingLike, Words, opened, several, words
from cmrse_ros.api.reports.calibration import calibration_report
from cmrse_ros.api.reports.report import Report
from cmrse_ros.api.reports.tuning import tuning_report
from cmrse_ros.calibration import calibrate as calibration
from cmrse_ros.calibration import tune as tuning
from cmrse_ros.common.files import as_path
from cmrse_ros.common.share import system_file
from cmrse_ros.model.editing import Changes, edited, write_edited
from cmrse_ros.model.loader import SystemLike, load_system
from cmrse_ros.recordings.recording import Recording

Recordings = RecordingLike | Iterable[RecordingLike]


class Fit:
    """The result of `calibrate` or `tune`. It prints as their commands do.

    Attributes:
        accepted: whether the command would write a file. It would not if the fit is no better.
        system: the new system if `accepted`, or else the given one.
        values: each with its `name`, `change`, `sigma` and `verdict`.
    """

    def __init__(self, given: SystemLike, report: Report, changes: Changes | None) -> None:
        self._given, self._report, self._changes = load_system(given), report, changes or {}
        self._file = _file_of(given)
        self.accepted = changes is not None
        self.system = edited(self._given, self._changes)
        self.values = report.values

    def as_dict(self) -> dict[str, Any]:
        """Return what the command prints with `--json`."""
        return copy.deepcopy(self._report.figures)

    def save(self, path: str | os.PathLike[str], *, replace: bool = False) -> None:
        """Write `system`. If it came from a file that is still the same, its comments are kept."""
        if self._file and self._file.is_file() and load_system(self._file) == self._given:
            write_edited(self._file, self._changes, as_path(path), replace=replace)
        else:
            self.system.save(path, replace=replace)

    def __repr__(self) -> str:
        return "\n".join(self._report.lines)


def calibrate(
    system: SystemLike,
    recordings: Recordings,
    *,
    truth: bool = True,
    fit: Words = (),
    hold: Words = (),
    without: Words = (),
    force: bool = False,
) -> Fit:
    """Fit mountings, fibres, dimensions, delays and mechanics to one recording, or to several.

    `fit` and `hold` name groups or entries. `force` accepts changes that are no better.
    """
    sources = _opened(system, recordings, without)
    result = calibration.calibrate(
        sources, truth=truth, fit=words("fit", fit), hold=words("hold", hold)
    )
    if result.changes:
        is_accepted = result.is_better or force
    else:  # the system is confirmed
        is_accepted = any(own.determined for own in result.findings)
    return Fit(system, calibration_report(result), result.changes if is_accepted else None)


def tune(
    system: SystemLike,
    recordings: Recordings,
    *,
    truth: bool = True,
    without: Words = (),
    force: bool = False,
) -> Fit:
    """Fit the sigmas, the rods' `qc` or model error, and `motion`, with the options of `calibrate`."""
    result = tuning.tune(_opened(system, recordings, without), truth=truth)
    changes = result.changes if result.is_better or force else None
    return Fit(system, tuning_report(result), changes)


def in_turn(system: SystemLike, first: Fit, second: Fit) -> Fit:
    """Return the calibration of a system and the tuning of its result as one fit."""
    report = Report(
        [*first._report.lines, "", *second._report.lines],
        {"calibrate": first.as_dict(), "tune": second.as_dict()},
        first.values + second.values,
    )
    return Fit(system, report, {**first._changes, **second._changes} or None)


def _opened(system: SystemLike, recordings: Recordings, without: Words) -> list[Recording]:
    system, without = load_system(system), words("without", without)
    return [opened(system, own, without) for own in several(recordings)]


def _file_of(given: SystemLike) -> Path | None:
    if isinstance(given, str):
        return system_file(given).absolute()
    return Path(given).absolute() if isinstance(given, os.PathLike) else None
