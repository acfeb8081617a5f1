"""Writes readings and truth as a recording that can be read again."""

from collections.abc import Iterable, Mapping
from contextlib import closing, suppress
from itertools import chain, islice
from pathlib import Path

import numpy as np

from cmrse_ros.common.errors import InputError, RecordingError
from cmrse_ros.common.files import staged
from cmrse_ros.common.poses import Array
from cmrse_ros.common.time import LATEST_STAMP
from cmrse_ros.messages.writers import topic_writers
from cmrse_ros.model.system import System
from cmrse_ros.recordings.bags.writer import BagWriter
from cmrse_ros.recordings.source import Sample
from cmrse_ros.recordings.tables.source import TableSource
from cmrse_ros.recordings.tables.writer import CsvFolder

Batches = Iterable[tuple[int, Mapping[str, Array]]]

_READ_BACK = 100  # batches, in which any two columns will have differed
_ROUNDING = 1e-4  # of a reading's largest value; a pose is written by its nearest quaternion


def write_readings(system: System, batches: Batches, path: Path, form: str) -> None:
    """Write the readings of each stamp as `mcap`, `sqlite` or `csv`."""
    with staged(path) as draft:
        if form == "csv":
            first = list(islice(batches := iter(batches), _READ_BACK))
            with CsvFolder(draft) as folder:
                _write_tables(folder, system, chain(first, batches))
            _check_read_back(system, draft, first)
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


def _check_read_back(system: System, folder: Path, batches: Batches) -> None:
    """Refuse tables that a key `table.columns`, meant for another program's, would have misread."""
    tables = [own.table for own in system.encoders().values()]
    tables += [own.table for own in system.entries().values()]
    written = {(name, stamp): value for stamp, own in batches for name, value in own.items()}
    if not any(table.columns for table in tables):
        return
    with suppress(RecordingError):  # a table that cannot be read at all misleads no one
        source = TableSource(system, folder, list({name for name, _ in written}), lambda _: None)
        for event, _ in islice(source.events(), len(written)):
            if (
                isinstance(event, Sample)
                and (own := written.get((event.name, event.stamp))) is not None
            ):
                largest = np.abs(np.nan_to_num(own)).max()
                if (np.abs(event.value - own) > _ROUNDING * largest).any():
                    raise InputError(
                        f"'{event.name}' would be misread from the CSV that is written, since its "
                        "key 'table.columns' describes another table; write a bag instead"
                    )


def _write_topics(bag: BagWriter, system: System, batches: Batches) -> None:
    writers = topic_writers(system)
    for stamp, readings in batches:
        if not 0 <= stamp < LATEST_STAMP:
            raise InputError("a bag holds times from 0 to 2**31 s; shift the stamps, or write CSV")
        for writer in writers:
            if data := writer.encode(stamp, readings):
                bag.write(writer.topic, writer.message_type, stamp, data)
