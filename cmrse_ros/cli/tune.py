"""`cmrse tune`."""

from argparse import Namespace

from cmrse_ros.calibration.noise.contact import MOST_FALSE_CONTACTS
from cmrse_ros.calibration.tune import MOST_MISFITS, Tuning, tune
from cmrse_ros.cli.fitting import NO_BETTER, Report, finish, scored
from cmrse_ros.cli.inputs import check_system_output, open_recordings
from cmrse_ros.evaluation.tables import Table

_CONFIDENT = 3.0  # NEES


def run(options: Namespace) -> int:
    """Write a tuned system file. Returns 1, and writes none, if it would be no better."""
    check_system_output(options)
    result = tune(open_recordings(options), truth=not options.no_truth)
    changes = result.changes if result.is_better or options.force else None
    return finish(options, report(result), changes, NO_BETTER)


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
            {"name": name, "before": before, "after": after, "checked": not is_unchecked}
            for name, before, after, is_unchecked in result.rows
        ],
        "inflation": result.inflation,
        "position_nees": result.nees,
        "inconsistent": result.misfits,
        "false_contacts": result.false_contacts,
    }
    return Report(lines + verdict.lines, figures | verdict.figures)
