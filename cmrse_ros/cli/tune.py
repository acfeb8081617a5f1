"""`cmrse tune`."""

from argparse import Namespace

from cmrse_ros.analysis.tables import Table
from cmrse_ros.analysis.tune import tune
from cmrse_ros.cli.inputs import check_system_output, open_recording
from cmrse_ros.model.editing import write_edited


def run(options: Namespace) -> int:
    """Write a tuned system file."""
    check_system_output(options)
    recording = open_recording(options)
    result = tune(recording)
    rows = [[label, f"{before:.3g}", f"{after:.3g}"] for label, before, after in result.rows]
    title = f"Tuned on {result.batches} batches ({result.dropped} outliers left out)"
    print(Table(title, [["value", "before", "after"], *rows]))
    print(f"The log evidence rose by {result.gain:.1f} per batch.")
    if len(recording.system.sensors.keys() & recording.names) == 1:
        print(
            "Warning: with one sensor, nothing reveals its bias, and the tuned sigmas may be far too "
            "small. Check them against truth with 'cmrse evaluate'."
        )
    write_edited(options.system, result.changes, options.output, replace=options.force)
    print(f"Wrote {options.output}.")
    return 0
