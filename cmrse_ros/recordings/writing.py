"""Writes readings and truth as a recording that can be read again."""

from collections.abc import Iterable, Mapping
from contextlib import closing
from pathlib import Path

from cmrse_ros.common.errors import InputError
from cmrse_ros.common.files import staged
from cmrse_ros.common.poses import Array
from cmrse_ros.common.time import LATEST_STAMP
from cmrse_ros.messages.writers import topic_writers
from cmrse_ros.model.system import System
from cmrse_ros.recordings.bags.writer import BagWriter
from cmrse_ros.recordings.tables.writer import CsvFolder

Batches = Iterable[tuple[int, Mapping[str, Array]]]


def write_readings(system: System, batches: Batches, path: Path, form: str) -> None:
    """Write the readings of each stamp as `mcap`, `sqlite` or `csv`."""
    with staged(path) as draft:
        if form == "csv":
            with CsvFolder(draft) as folder:
                _write_tables(folder, system, batches)
        else:
            with closing(BagWriter(draft, form)) as bag:
                _write_topics(bag, system, batches)


def _write_tables(folder: CsvFolder, system: System, batches: Batches) -> None:
    entries = system.entries()
    for stamp, readings in batches:
        if system.encoders():
            folder.write_encoders(system, stamp, readings)
        for name in filter(readings.__contains__, entries):
            folder.write_reading(name, entries[name], stamp, readings[name])


def _write_topics(bag: BagWriter, system: System, batches: Batches) -> None:
    writers = topic_writers(system)
    for stamp, readings in batches:
        if not 0 <= stamp < LATEST_STAMP:
            raise InputError("a bag holds times from 0 to 2**31 s; shift the stamps, or write CSV")
        for writer in writers:
            if data := writer.encode(stamp, readings):
                bag.write(writer.topic, writer.message_type, stamp, data)
