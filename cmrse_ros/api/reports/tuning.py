"""A tuning in words and in figures."""

from collections.abc import Iterator

import numpy as np

from cmrse_ros.api.reports.report import Report, Value, scored
from cmrse_ros.calibration.noise.contact import MOST_FALSE_CONTACTS
from cmrse_ros.calibration.tune import MOST_MISFITS, Row, Tuning
from cmrse_ros.evaluation.scoring import HONEST_NEES
from cmrse_ros.evaluation.tables import TextTable


def tuning_report(result: Tuning) -> Report:
    """Describe a tuning."""
    rows = [
        [row.label + " *" * row.is_unchecked, f"{row.before:.3g}", f"{row.after:.3g}"]
        for row in result.rows
    ]
    title = f"Tuned on {result.batches} batches ({result.dropped} outliers left out)"
    lines = [str(TextTable(title, [["value", "before", "after"], *rows])), *_notes(result)]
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
        Value(r.label, np.array([r.after - r.before]), np.array([r.sigma], float), _verdict(r))
        for r in result.rows
    )
    return Report(lines + verdict.lines, figures | verdict.figures, values)


def _notes(result: Tuning) -> Iterator[str]:
    if any(row.is_unchecked for row in result.rows):
        yield "* Not lowered: no other sensor or truth checks it, so a bias would not show."
    if result.inflation != 1:
        yield f"Every sigma was then multiplied by {result.inflation:.2f}, to suit the errors that remain."
    if result.nees:
        yield f"Position NEES at the truth places: {', '.join(f'{n:.2f}' for n in result.nees)}."
    else:
        yield "No truth has checked the covariance."
    cure = "run 'cmrse calibrate' first"
    if max(result.nees, default=0.0) > HONEST_NEES[1]:
        yield f"Warning: the estimates are still too confident; {cure}."
    if result.misfits > MOST_MISFITS:
        yield f"Warning: {result.misfits:.0%} of the estimates are inconsistent; {cure}."
    if result.false_contacts > MOST_FALSE_CONTACTS:
        yield (
            f"Warning: {result.false_contacts:.0%} of the batches show a load that no truth accounts "
            f"for. If nothing touched the robot, {cure}; else tune on a run without contact."
        )


def _verdict(row: Row) -> str:
    return "declined" if row.is_unchecked else "kept" if row.after == row.before else "changed"
