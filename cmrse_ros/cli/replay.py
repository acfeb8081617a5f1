"""`cmrse replay`."""

from argparse import Namespace

from cmrse_ros.cli.inputs import make_pipeline, open_recording, output_format
from cmrse_ros.evaluation.replay import write_replay
from cmrse_ros.supervision.solution import Status


def run(options: Namespace) -> int:
    """Write a recording's estimates."""
    form, recording = output_format(options), open_recording(options)
    pipeline = make_pipeline(recording, options)
    write_replay(recording, pipeline, options.output, form, smooth=options.smooth)
    counts = ", ".join(
        f"{pipeline.counts[s.value]} {s.value}" for s in Status if pipeline.counts[s.value]
    )
    print(f"Wrote estimates to {options.output} ({form}): {counts}.")
    return 0
