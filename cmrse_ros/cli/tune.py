"""`cmrse tune`."""

from argparse import Namespace

from cmrse_ros.api.fitting import tune
from cmrse_ros.cli.fitting import NO_BETTER, finish, keywords
from cmrse_ros.cli.inputs import check_system_output


def run(options: Namespace) -> int:
    """Write a tuned system file. Returns 1, and writes none, if it would be no better."""
    check_system_output(options)
    fit = tune(options.system, options.recording, force=options.force, **keywords(options))
    return finish(options, fit, NO_BETTER)
