"""`cmrse fit`."""

from argparse import Namespace

from cmrse_ros.api.fitting import calibrate, in_turn, tune
from cmrse_ros.cli.fitting import check_output, finish, keywords


def run(options: Namespace) -> int:
    """Calibrate and then tune, and keep each step that is better. Returns 1 if neither is."""
    check_output(options)
    first = calibrate(options.system, options.recording, **keywords(options, "fit", "hold"))
    second = tune(first.system, options.recording, **keywords(options))
    both = in_turn(options.system, first, second)
    return finish(options, both, "Neither step helps, so no file is written.")
