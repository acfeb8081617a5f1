"""`cmrse simulate`."""

from argparse import Namespace

from cmrse_ros.cli.inputs import output_format
from cmrse_ros.model.loader import load_system
from cmrse_ros.recordings.simulated import write_simulation


def run(options: Namespace) -> int:
    """Write a recording."""
    system, form = load_system(options.system), output_format(options)
    batches = write_simulation(
        system, options.output, form, options.duration, options.rate, options.seed, options.noise
    )
    print(f"Wrote {batches} batches to {options.output} ({form}).")
    if not system.truth:
        print(f"{options.system} has no 'truth' entries, so the recording has no truth.")
    return 0
