"""Writes a recording of the simulated robot."""

from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

import numpy as np

from cmrse_ros.common.errors import InputError
from cmrse_ros.common.files import staged
from cmrse_ros.common.poses import Array
from cmrse_ros.common.progress import tracked
from cmrse_ros.common.time import SECOND
from cmrse_ros.messages.readings import ReadingCodec
from cmrse_ros.model.system import System
from cmrse_ros.recordings.bag_writer import BagWriter
from cmrse_ros.recordings.csv_writer import CsvFolder
from cmrse_ros.simulation.robot import Robot


def write_simulation(
    system: System,
    path: Path,
    form: str,
    duration: float,
    rate: float = 40.0,
    seed: int = 0,
    noise: float = 1.0,
) -> int:
    """Write readings and truth as `mcap`, `sqlite` or `csv`, and return the number of batches."""
    entries = {**system.sensors, **system.truth}
    if not entries:
        raise InputError("sensors: is empty, so there is nothing to record; add a sensor")
    count = max(round(duration * rate), 1)

    def readings() -> Iterator[tuple[int, str, Array]]:
        robot, random = Robot(system, seed), np.random.default_rng(seed)
        for batch in tracked(range(count), "simulating"):
            for name, reading in robot.read(batch / rate, entries, random, noise).items():
                yield round(batch / rate * SECOND), name, reading

    with staged(path) as draft:
        if form == "csv":
            with CsvFolder(draft) as folder:
                for stamp, name, reading in readings():
                    folder.write_reading(name, entries[name], stamp, reading)
        else:
            with closing(BagWriter(draft, form)) as bag:
                codecs = {name: ReadingCodec(system, name) for name in entries}
                for stamp, name, reading in readings():
                    codec = codecs[name]
                    bag.write(codec.topic, codec.message_type, stamp, codec.encode(stamp, reading))
    return count
