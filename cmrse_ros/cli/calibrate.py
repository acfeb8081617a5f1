"""`cmrse calibrate`."""

from argparse import Namespace

from cmrse_ros.calibration.calibrate import FittedValue, calibrate
from cmrse_ros.cli.inputs import check_system_output, listed, open_recordings
from cmrse_ros.common.poses import Array
from cmrse_ros.model.editing import write_edited


def run(options: Namespace) -> int:
    """Write a calibrated system file. Returns 1, and writes none, if nothing is determined."""
    check_system_output(options)
    result = calibrate(
        open_recordings(options),
        truth=not options.no_truth,
        fit=listed(options.fit),
        hold=listed(options.hold),
    )
    source = "truth" if result.with_truth else "the agreement of the sensors, without truth"
    print(
        f"Calibrated from {source}, on {result.batches} batches ({result.dropped} outliers left out)."
    )
    for finding in sorted(result.findings, key=lambda f: (not f.change.any(), not f.determined)):
        print(
            f"  {', '.join(finding.parameter.owners)}: {finding.parameter.label} {_verdict(finding)}"
        )
    if not (result.changes or any(finding.determined for finding in result.findings)):
        print(
            "Nothing was determined, so no file is written. Record for longer, with larger bends in "
            "several directions, and with a second sensor or truth."
        )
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


def _verdict(finding: FittedValue) -> str:
    unit = finding.parameter.unit

    def shown(values: Array, form: str) -> str:
        return ", ".join(format(value * unit.per_si, form) for value in values)

    sigma = f"+/- {shown(finding.sigma, '.2f')} {unit.name}"
    if finding.change.any():
        caveat = (
            "" if finding.determined else "; weakly determined, so other values may share in it"
        )
        return f"changed by {shown(finding.change, '+.2f')} {sigma}{caveat}"
    if not finding.sigma.any():
        return "kept, as the clock that the others are compared with"
    if finding.determined:
        return f"kept; it is off by {shown(finding.estimate, '+.2f')} {sigma}"
    return f"declined: the recording leaves it uncertain by {sigma}"
