"""What the offline commands do with their arguments."""

from argparse import Namespace
from collections.abc import Sequence

from cmrse_ros.common.files import check_new
from cmrse_ros.model.loader import load_system
from cmrse_ros.pipeline.pipeline import Pipeline
from cmrse_ros.recordings.formats import OF_READINGS, format_of
from cmrse_ros.recordings.recording import Recording


def open_recording(options: Namespace) -> Recording:
    """Return the recording, less the sensors that are to be left out."""
    return Recording(load_system(options.system), options.recording, listed(options.without))


def listed(arguments: list[str]) -> list[str]:
    """Return the words of a flag that may be repeated, and that may list several with commas."""
    return [word.strip() for words in arguments for word in words.split(",")]


def make_pipeline(recording: Recording, options: Namespace) -> Pipeline:
    """Return the node's pipeline."""
    return Pipeline(recording.system, options.timeout, options.min_rate)


def output_format(options: Namespace, choices: Sequence[str] = OF_READINGS) -> str:
    """Return the format that is asked for, or that the output's name gives."""
    check_new(options.output)
    return format_of(options.output, options.format, choices)
