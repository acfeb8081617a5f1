"""`cmrse fit`."""

from argparse import Namespace

from cmrse_ros.calibration.tune import tune
from cmrse_ros.cli import calibrate
from cmrse_ros.cli import tune as tuning
from cmrse_ros.cli.fitting import Report, finish
from cmrse_ros.cli.inputs import check_system_output, open_recordings
from cmrse_ros.model.editing import edited


def run(options: Namespace) -> int:
    """Calibrate and then tune, and keep each step that is better. Returns 1 if neither is."""
    check_system_output(options)
    recordings = open_recordings(options)
    first = calibrate.calibrated(recordings, options)
    changes = dict(first.changes) if first.is_better else {}
    recordings = open_recordings(options, edited(recordings[0].system, changes))
    second = tune(recordings, truth=not options.no_truth)
    changes |= second.changes if second.is_better else {}
    values, noise = calibrate.report(first), tuning.report(second)
    report = Report(
        [*values.lines, "", *noise.lines], {"calibrate": values.figures, "tune": noise.figures}
    )
    return finish(options, report, changes or None, "Neither step helps, so no file is written.")
