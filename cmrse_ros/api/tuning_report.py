"""A tuning in words and in figures."""

import numpy as np

from cmrse_ros.api.wording import Report, Value, scored
from cmrse_ros.calibration.noise.contact import MOST_FALSE_CONTACTS
from cmrse_ros.calibration.tune import MOST_MISFITS, Row, Tuning
from cmrse_ros.evaluation.tables import Table

_CONFIDENT = 3.0  # NEES


def report(result: Tuning) -> Report:
    """Describe a tuning."""
    rows = [
        [row.label + " *" * row.is_unchecked, f"{row.before:.3g}", f"{row.after:.3g}"]
        for row in result.rows
    ]
    title = f"Tuned on {result.batches} batches ({result.dropped} outliers left out)"
    lines = [str(Table(title, [["value", "before", "after"], *rows]))]
    if any(row.is_unchecked for row in result.rows):
        lines.append("* Not lowered: no other sensor or truth checks it, so a bias would not show.")
    if result.inflation != 1:
        lines.append(
            f"Every sigma was then multiplied by {result.inflation:.2f}, to suit the errors that remain."
        )
    if result.nees:
        lines.append(
            f"Position NEES at the truth places: {', '.join(f'{n:.2f}' for n in result.nees)}."
        )
    else:
        lines.append("No truth has checked the covariance.")
    if max(result.nees, default=0.0) > _CONFIDENT:
        lines.append("Warning: the estimates are still too confident; run 'cmrse calibrate' first.")
    if result.misfits > MOST_MISFITS:
        lines.append(
            f"Warning: {result.misfits:.0%} of the estimates are inconsistent; run 'cmrse calibrate' first."
        )
    if result.false_contacts > MOST_FALSE_CONTACTS:
        lines.append(
            f"Warning: {result.false_contacts:.0%} of the batches show a load that no truth accounts for. "
            "If nothing touched the robot, run 'cmrse calibrate' first; else tune on a run without contact."
        )
    verdict = scored(result.scores, is_better=result.is_better)
    figures = {
        "batches": result.batches,
        "outliers": result.dropped,
        "values": [
            {
                "name": row.label,
                "before": row.before,
                "after": row.after,
                "checked": not row.is_unchecked,
                "sigma": row.sigma,
                "verdict": _verdict(row),
            }
            for row in result.rows
        ],
        "inflation": result.inflation,
        "position_nees": result.nees,
        "inconsistent": result.misfits,
        "false_contacts": result.false_contacts,
    }
    values = tuple(
        Value(
            row.label,
            np.array([row.after - row.before]),
            np.array([row.sigma], float),
            _verdict(row),
        )
        for row in result.rows
    )
    return Report(lines + verdict.lines, figures | verdict.figures, values)


def _verdict(row: Row) -> str:
    return "declined" if row.is_unchecked else "kept" if row.after == row.before else "changed"
