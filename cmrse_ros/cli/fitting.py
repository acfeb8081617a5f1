"""What `calibrate`, `tune` and `fit` share: their verdict, their JSON and their file."""

import json
from argparse import Namespace
from typing import Any, NamedTuple

from cmrse_ros.calibration.held_out import Score
from cmrse_ros.model.editing import Changes, write_edited

NO_BETTER = "No file is written; --force would write it all the same."
_SHOWN = {"m": (" in mm", 1e3), "N": (" in mN", 1e3), "%": (" in %", 100.0), "": ("", 1.0)}


class Report(NamedTuple):
    """A result in words, and as `--json` prints it."""

    lines: list[str]
    figures: dict[str, Any]


def scored(scores: list[Score], *, is_better: bool) -> Report:
    """Return how some changes did on stretches that they were not fitted to."""
    lines = []
    for name, unit, before, after in scores:
        shown, scale = _SHOWN[unit]
        lines.append(
            f"Cross-validated {name}{shown}: {scale * before:.2f} before, {scale * after:.2f} after."
        )
    if not is_better:
        lines.append("That is no improvement: the old values are at least as good.")
    return Report(lines, {"scores": [score._asdict() for score in scores], "better": is_better})


def finish(options: Namespace, report: Report, changes: Changes | None, refusal: str) -> int:
    """Write the file unless `changes` is None, print the report, and return the exit code."""
    if changes is not None:
        write_edited(options.system, changes, options.output, replace=options.force)
    if options.json:
        written = None if changes is None else str(options.output)
        print(json.dumps({**report.figures, "written": written}, indent=2, allow_nan=False))
    else:
        print(*report.lines, refusal if changes is None else f"Wrote {options.output}.", sep="\n")
    return int(changes is None)
