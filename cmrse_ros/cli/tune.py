"""`cmrse tune`."""

from argparse import Namespace

from cmrse_ros.api.fitting import tune
from cmrse_ros.cli.fitting import NO_BETTER, check_output, finish, keywords


def run(options: Namespace) -> int:
    """Write a tuned system file. Returns 1, and writes none, if it would be no better."""
    check_output(options)
    fit = tune(options.system, options.recording, force=options.force, **keywords(options))
    return finish(options, fit, NO_BETTER)
