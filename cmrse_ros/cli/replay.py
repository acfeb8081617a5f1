"""`cmrse replay`."""

from argparse import Namespace

from cmrse_ros.cli.inputs import make_pipeline, open_recording, output_format
from cmrse_ros.evaluation.replay import write_replay
from cmrse_ros.recordings.formats import OF_ESTIMATES
from cmrse_ros.supervision.solution import Status


def run(options: Namespace) -> int:
    """Write a recording's estimates."""
    form, recording = output_format(options, OF_ESTIMATES), open_recording(options)
    pipeline = make_pipeline(recording, options)
    written = write_replay(
        recording, pipeline, options.output, form, smooth=options.smooth, rate=options.rate
    )
    counts = ", ".join(f"{written[status]} {status}" for status in Status if written[status])
    print(f"Wrote estimates to {options.output} ({form}): {counts}.")
    return 0
