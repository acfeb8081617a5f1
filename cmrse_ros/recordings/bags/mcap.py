"""The messages of an MCAP file, in the order in which they were written."""

import io
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from cmrse_ros.recordings.bags.ros1 import ros1_channel
from cmrse_ros.recordings.bags.storage import (
    CUT_SHORT,
    LARGEST_RECORD,
    MALFORMED,
    Channel,
    Entry,
    Findings,
    decompress,
)

_MAGIC = b"\x89MCAP0\r\n"
_FOOTER, _SCHEMA, _CHANNEL, _MESSAGE, _CHUNK, _STATISTICS = 2, 3, 4, 5, 6, 11
_RECORD_HEAD = struct.Struct("<BQ")  # the code and the length
_MESSAGE_HEAD = struct.Struct("<H4xq8x")  # the channel and the receive time
_CHUNK_HEAD = struct.Struct("<16xQI")  # the length and the checksum of the uncompressed records
_COUNTS_START = 42  # in the statistics, after the totals


def read_mcap(file: Path, findings: Findings) -> Iterator[Entry]:
    """Yield every message that can be read. A damaged chunk costs only its own."""
    schemas: dict[int, tuple[str, bytes]] = {0: ("", b"")}
    channels: dict[int, Channel] = {}
    with file.open("rb") as stream:
        if stream.read(len(_MAGIC)) != _MAGIC:
            findings.note("is not an MCAP file")
            return
        for code, body in _records(stream, findings):
            try:
                if code == _MESSAGE:
                    number, time = _MESSAGE_HEAD.unpack_from(body)
                    yield channels[number], time, body[_MESSAGE_HEAD.size :]
                elif code == _SCHEMA:
                    name, _, definition = _fields(body, 2, 3)
                    schemas[struct.unpack_from("<H", body)[0]] = name.decode(), definition
                elif code == _CHANNEL:
                    number, schema = struct.unpack_from("<HH", body)
                    channels[number] = _channel(body, *schemas[schema])
                elif code == _STATISTICS:
                    (counts,) = _fields(body, _COUNTS_START, 1)
                    for number, count in struct.iter_unpack("<HQ", counts):
                        if count:
                            findings.promised[channels[number].topic] += count
                elif code == _FOOTER:
                    return
            except MALFORMED:
                findings.note("has a damaged record")
    findings.note(CUT_SHORT)


def _channel(body: bytes, message_type: str, definition: bytes) -> Channel:
    topic, encoding = (text.decode() for text in _fields(body, 4, 2))
    if encoding == "ros1":
        return ros1_channel(topic, message_type, definition.decode(errors="replace"))
    return Channel(topic, message_type, encoding)


def _records(
    stream: BinaryIO, findings: Findings, *, nested: bool = False
) -> Iterator[tuple[int, bytes]]:
    """Yield whole records, those inside chunks too, even of a chunk that is cut short."""
    while len(head := stream.read(_RECORD_HEAD.size)) == _RECORD_HEAD.size:
        code, size = _RECORD_HEAD.unpack(head)
        if not code:  # zeros, where a crash left space unwritten
            return
        if size > LARGEST_RECORD and code != _CHUNK and not nested:
            stream.seek(min(size, 2**40), io.SEEK_CUR)  # an attachment, or the end of what is sound
            findings.note("has a record that is too long to read" if code == _MESSAGE else "")
            continue
        body = stream.read(min(size, LARGEST_RECORD))
        if code == _CHUNK and not nested:
            try:
                content = _chunk(body, whole=len(body) == size)
            except MALFORMED as error:
                findings.note(f"has a damaged chunk ({error})" if len(body) == size else CUT_SHORT)
            else:
                yield from _records(io.BytesIO(content), findings, nested=True)
        if len(body) < size:
            findings.note(CUT_SHORT)
            return
        yield code, body


def _chunk(body: bytes, *, whole: bool) -> bytes:
    size, checksum = _CHUNK_HEAD.unpack_from(body)
    (compression,) = _fields(body, _CHUNK_HEAD.size, 1)
    start = _CHUNK_HEAD.size + 4 + len(compression) + 8
    (length,) = struct.unpack_from("<Q", body, start - 8)
    content = decompress(body[start : start + length], compression.decode(), size)
    if whole and (len(content) != size or (checksum and zlib.crc32(content) != checksum)):
        raise ValueError("its length or its checksum is wrong")
    return content


def _fields(body: bytes, start: int, count: int) -> list[bytes]:
    """Return consecutive fields, each of which starts with its length."""
    fields = []
    for _ in range(count):
        (size,) = struct.unpack_from("<I", body, start)
        fields.append(body[start + 4 : start + 4 + size])
        start += 4 + size
    return fields
