"""The messages of a rosbag2 SQLite file, in the order in which they were written."""

import os
import shutil
import sqlite3
import tempfile
from collections.abc import Collection, Iterator
from contextlib import ExitStack, closing
from pathlib import Path

from cmrse_ros.recordings.bags.storage import CUT_SHORT, Channel, Entry, Findings


def read_sqlite(file: Path, findings: Findings, topics: Collection[str]) -> Iterator[Entry]:
    """Yield the messages up to the first damage. Only those of `topics` come with their bytes."""
    try:
        with ExitStack() as stack:
            database = stack.enter_context(closing(_connect(file, findings, stack)))
            # This accepts a file that is shorter than its header says.
            database.execute("PRAGMA writable_schema = ON")
            rows = database.execute("SELECT id, name, type, serialization_format FROM topics")
            channels = {row[0]: Channel(*map(str, row[1:])) for row in rows}
            wanted = [number for number, channel in channels.items() if channel.topic in topics]
            for number, time, data in database.execute(
                f"SELECT topic_id, timestamp, CASE WHEN topic_id IN ({','.join('?' * len(wanted))}) "
                "THEN CAST(data AS BLOB) END FROM messages ORDER BY id",
                wanted,
            ):
                if number in channels and isinstance(time, int):
                    yield channels[number], time, data or b""
                else:
                    findings.note("has a damaged record")
    except (sqlite3.DatabaseError, UnicodeDecodeError) as error:
        findings.note(f"{CUT_SHORT} ({error})")


def _connect(file: Path, findings: Findings, stack: ExitStack) -> sqlite3.Connection:
    """Open a file without writing to it, or beside it."""
    journals = [Path(f"{file}{suffix}") for suffix in ("-wal", "-journal")]
    journals = [journal for journal in journals if journal.is_file() and journal.stat().st_size]
    torn = file.stat().st_size % _page_size(file)
    if not journals and not torn:
        address = f"{file.absolute().as_uri()}?immutable=1"
        return sqlite3.connect(address, uri=True, check_same_thread=False)
    # On a copy, since SQLite writes as it recovers a journal.
    folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
    for source in (file, *journals):
        shutil.copyfile(source, folder / source.name)
    if torn:  # SQLite would fill the last page with zeros, and so the messages in it
        findings.note(CUT_SHORT)
        os.truncate(folder / file.name, file.stat().st_size - torn)
    return sqlite3.connect(folder / file.name, check_same_thread=False)


def _page_size(file: Path) -> int:
    with file.open("rb") as stream:
        size = int.from_bytes(stream.read(18)[16:], "big")
    return size if size > 1 else 2**16  # which the header writes as 1
