"""`cmrse calibrate`."""

from argparse import Namespace

import numpy as np

from cmrse_ros.analysis.calibrate import LARGEST_SIGMA, calibrate
from cmrse_ros.cli.inputs import check_system_output, open_recording
from cmrse_ros.model.editing import write_edited


def run(options: Namespace) -> int:
    """Write a calibrated system file. Returns 1, and writes none, if nothing is determined."""
    check_system_output(options)
    result = calibrate(open_recording(options), truth=not options.no_truth)
    source = "truth" if result.with_truth else "the agreement of the sensors, without truth"
    print(
        f"Calibrated from {source}, on {result.batches} batches ({result.dropped} outliers left out)."
    )
    for (key, sensors, _), change, sigma, accepted in result.findings:
        if accepted:
            angles = (
                f"{c:+.2f} +/- {s:.2f}"
                for c, s in zip(np.degrees(change), np.degrees(sigma), strict=True)
            )
            verdict = (
                f"changed by {', '.join(angles)} degrees{' about x, y, z' * (len(change) > 1)}"
            )
        else:
            degrees = min(np.degrees(sigma.max()), 180)
            verdict = (
                f"declined: the motion leaves it uncertain by {degrees:.0f} degrees, and the "
                f"limit is {np.degrees(LARGEST_SIGMA):.0f}; record for longer, with larger bends in several "
                "directions, and with a tracker or truth"
            )
        print(f"  {', '.join(sensors)}: {key} {verdict}")
    if not result.changes:
        print("Nothing was determined, so no file is written.")
        return 1
    measure, scale = ("RMS position error in mm", 1e3) if result.with_truth else ("mean cost", 1.0)
    print(
        f"Cross-validated {measure}: {scale * result.before:.2f} before, {scale * result.after:.2f} after."
    )
    if result.after > result.before:
        print("That is no improvement: the old values are at least as good.")
    write_edited(options.system, result.changes, options.output, replace=options.force)
    print(f"Wrote {options.output}.")
    return 0
