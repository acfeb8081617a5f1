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
from cmrse_ros.messages.encoders import encoder_codecs
from cmrse_ros.messages.readings import ReadingCodec
from cmrse_ros.model.system import System
from cmrse_ros.recordings.bags.writer import BagWriter
from cmrse_ros.recordings.tables.writer import CsvFolder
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
    if not (system.sensors or system.truth):
        raise InputError("sensors: is empty, so there is nothing to record; add a sensor")
    entries, count = system.entries(), max(round(duration * rate), 1)

    def batches() -> Iterator[tuple[int, dict[str, Array]]]:
        robot, random = Robot(system, seed), np.random.default_rng(seed)
        names = [*system.encoders(), *entries]
        for batch in tracked(range(count), "simulating"):
            yield round(batch / rate * SECOND), robot.read(batch / rate, names, random, noise)

    with staged(path) as draft:
        if form == "csv":
            with CsvFolder(draft) as folder:
                for stamp, readings in batches():
                    if system.encoders():
                        folder.write_encoders(system, stamp, readings)
                    for name, entry in entries.items():
                        folder.write_reading(name, entry, stamp, readings[name])
        else:
            with closing(BagWriter(draft, form)) as bag:
                encoders = encoder_codecs(system)
                codecs = {name: ReadingCodec(system, name) for name in entries}
                for stamp, readings in batches():
                    for shared in encoders:
                        if data := shared.encode(stamp, readings):
                            bag.write(shared.topic, shared.message_type, stamp, data)
                    for name, codec in codecs.items():
                        data = codec.encode(stamp, readings[name])
                        bag.write(codec.topic, codec.message_type, stamp, data)
    return count
