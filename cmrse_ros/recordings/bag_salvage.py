"""Reads what is left of a bag whose recorder died. rosbags needs the index at a file's end."""

import io
import shutil
import sqlite3
import struct
import sys
import tempfile
from collections.abc import Iterator
from contextlib import closing, suppress
from pathlib import Path
from typing import Any, NamedTuple

from lz4.frame import LZ4FrameDecompressor

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

_MCAP_MAGIC = b"\x89MCAP0\r\n"
_SCHEMA, _CHANNEL, _MESSAGE, _CHUNK = 3, 4, 5, 6
_LARGEST_RECORD = 256 * 2**20


class Stored(NamedTuple):
    """One message of a bag."""

    topic: str
    message_type: str
    time: int
    data: bytes


def storage_files(path: Path) -> list[Path]:
    """Return a bag's files in the order of their numbers."""
    files = [
        file
        for file in (path.iterdir() if path.is_dir() else [path])
        if file.suffix in (".mcap", ".db3")
    ]
    return sorted(files, key=lambda file: (len(file.name), file.name))


def salvage(path: Path) -> Iterator[Stored]:
    """Yield each file's messages up to its first damage."""
    for file in storage_files(path):
        with suppress(
            sqlite3.DatabaseError, struct.error, KeyError, ValueError, RuntimeError, zstd.ZstdError
        ):
            yield from _mcap(file) if file.suffix == ".mcap" else _sqlite(file)


def _sqlite(file: Path) -> Iterator[Stored]:
    # On a copy, since SQLite writes as it recovers a journal.
    with tempfile.TemporaryDirectory() as folder:
        for suffix in ("", "-wal", "-journal"):
            with suppress(FileNotFoundError):
                shutil.copyfile(f"{file}{suffix}", f"{folder}/bag{suffix}")
        with closing(sqlite3.connect(f"{folder}/bag")) as database:
            # This accepts a file that is shorter than its header says.
            database.execute("PRAGMA writable_schema = ON")
            topics = {
                row[0]: row[1:] for row in database.execute("SELECT id, name, type FROM topics")
            }
            for topic, time, data in database.execute(
                "SELECT topic_id, timestamp, data FROM messages ORDER BY id"
            ):
                yield Stored(topics[topic][0], topics[topic][1], time, data)


def _mcap(file: Path) -> Iterator[Stored]:
    types: dict[int, str] = {0: ""}
    channels: dict[int, tuple[str, str]] = {}
    with file.open("rb") as stream:
        if stream.read(len(_MCAP_MAGIC)) != _MCAP_MAGIC:
            return
        for code, body in _records(stream):
            if code == _SCHEMA:
                types[struct.unpack_from("<H", body)[0]] = _string(body, 2)
            elif code == _CHANNEL:
                channel, schema = struct.unpack_from("<HH", body)
                channels[channel] = _string(body, 4), types[schema]
            elif code == _MESSAGE:
                channel, _, time, _ = struct.unpack_from("<HIQQ", body)
                yield Stored(*channels[channel], time, body[22:])


def _records(stream: Any, *, nested: bool = False) -> Iterator[tuple[int, bytes]]:
    """Yield whole records, those inside chunks too, even of a chunk that is cut short."""
    while len(head := stream.read(9)) == 9:
        code, size = struct.unpack("<BQ", head)
        body = stream.read(min(size, _LARGEST_RECORD))
        if code == _CHUNK and not nested:
            compression = _string(body, 28)
            content = body[40 + len(compression) :]
            if compression:
                unpacker = {"lz4": LZ4FrameDecompressor, "zstd": zstd.ZstdDecompressor}[
                    compression
                ]()
                content = unpacker.decompress(content, _LARGEST_RECORD)
            yield from _records(io.BytesIO(content), nested=True)
        if len(body) < size:
            return
        yield code, body


def _string(body: bytes, start: int) -> str:
    (size,) = struct.unpack_from("<I", body, start)
    return body[start + 4 : start + 4 + size].decode()
