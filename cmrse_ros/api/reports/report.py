"""What the reports of a calibration and of a tuning share."""

from typing import Any, NamedTuple

from cmrse_ros.calibration.held_out import Score
from cmrse_ros.common.poses import Array

_SHOWN = {"m": (" in mm", 1e3), "N": (" in mN", 1e3), "%": (" in %", 100.0), "": ("", 1.0)}


class Value(NamedTuple):
    """A fitted value's change from the given system, and the sigma of that, in SI units."""

    name: str
    change: Array
    sigma: Array
    verdict: str


class Report(NamedTuple):
    """A result in words, and as `--json` prints it."""

    lines: list[str]
    figures: dict[str, Any]
    values: tuple[Value, ...] = ()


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
