"""`cmrse calibrate`."""

from argparse import Namespace

from cmrse_ros.api.fitting import calibrate
from cmrse_ros.cli.fitting import NO_BETTER, check_output, finish, keywords

_UNDETERMINED = (
    "Nothing was determined, so no file is written. Record for longer, with larger bends in "
    "several directions, and with a second sensor or truth."
)


def run(options: Namespace) -> int:
    """Write a calibrated system file. Returns 1, and writes none, if it would be no better."""
    check_output(options)
    flags = keywords(options, "fit", "hold")
    fit = calibrate(options.system, options.recording, force=options.force, **flags)
    has_changes = any(value.change.any() for value in fit.values)
    return finish(options, fit, NO_BETTER if has_changes else _UNDETERMINED)
