"""`cmrse tune`."""

from argparse import Namespace

from cmrse_ros.calibration.noise.contact import MOST_FALSE_CONTACTS
from cmrse_ros.calibration.tune import MOST_MISFITS, tune
from cmrse_ros.cli.inputs import check_system_output, open_recordings
from cmrse_ros.evaluation.tables import Table
from cmrse_ros.model.editing import write_edited

_CONFIDENT = 3.0  # NEES


def run(options: Namespace) -> int:
    """Write a tuned system file."""
    check_system_output(options)
    result = tune(open_recordings(options), truth=not options.no_truth)
    rows = [
        [row.label + " *" * row.is_unchecked, f"{row.before:.3g}", f"{row.after:.3g}"]
        for row in result.rows
    ]
    title = f"Tuned on {result.batches} batches ({result.dropped} outliers left out)"
    print(Table(title, [["value", "before", "after"], *rows]))
    if any(row.is_unchecked for row in result.rows):
        print("* Not lowered: no other sensor or truth checks it, so a bias would not show.")
    if result.inflation != 1:
        print(
            f"Every sigma was then multiplied by {result.inflation:.2f}, to suit the errors that remain."
        )
    if result.nees:
        print(f"Position NEES at the truth places: {', '.join(f'{n:.2f}' for n in result.nees)}.")
    else:
        print("No truth has checked the covariance.")
    if max(result.nees, default=0.0) > _CONFIDENT:
        print("Warning: the estimates are still too confident; run 'cmrse calibrate' first.")
    if result.misfits > MOST_MISFITS:
        print(
            f"Warning: {result.misfits:.0%} of the estimates are inconsistent; run 'cmrse calibrate' first."
        )
    if result.false_contacts > MOST_FALSE_CONTACTS:
        print(
            f"Warning: {result.false_contacts:.0%} of the batches show a load that no truth accounts for. "
            "If nothing touched the robot, run 'cmrse calibrate' first; else tune on a run without contact."
        )
    write_edited(options.system, result.changes, options.output, replace=options.force)
    print(f"Wrote {options.output}.")
    return 0
