"""The messages of a ROS 1 bag, in the order in which they were written, and their CDR form."""

import io
import struct
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path
from typing import BinaryIO

from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from rosbags.typesys.store import Typestore

from cmrse_ros.common.time import SECOND
from cmrse_ros.messages.store import full_name, typestore
from cmrse_ros.recordings.bags.storage import (
    CUT_SHORT,
    LARGEST_RECORD,
    MALFORMED,
    Channel,
    Entry,
    Findings,
    decompress,
)

_MAGIC = b"#ROSBAG V2.0\n"
_MESSAGE, _BAG_HEADER, _CHUNK, _CHUNK_INFO, _CONNECTION = b"\2", b"\3", b"\5", b"\6", b"\7"
_RENAMED = {"tf/tfMessage": "tf2_msgs/TFMessage"}  # the same fields
# ROS 2's forms of these stand in for the bag's. Its header has no sequence number.
_REPLACED = (
    "builtin_interfaces/msg/Time",
    "builtin_interfaces/msg/Duration",
    "std_msgs/msg/Header",
)

_Fields = dict[bytes, bytes]


def ros1_channel(topic: str, message_type: str, definition: str) -> Channel:
    """Return a ROS 1 topic under ROS 2's names."""
    renamed = full_name(_RENAMED.get(message_type, message_type))
    return Channel("/" + topic.lstrip("/"), renamed, "ros1", definition)


def to_cdr(channel: Channel, data: bytes) -> bytes:
    """Return a ROS 1 message as CDR. A malformed one gives no bytes, which no decoder accepts."""
    types = _types(channel.message_type, channel.definition)
    try:
        return bytes(types.ros1_to_cdr(data, channel.message_type))
    except Exception:  # the converter fails in many ways on bytes that are no message
        return b""


@lru_cache
def _types(message_type: str, definition: str) -> Typestore:
    """Return the types that a bag defines, or ROS 2's if its definition cannot be read."""
    try:
        types = get_typestore(Stores.EMPTY)
        ours = {name: typestore().fielddefs[name] for name in _REPLACED}
        types.register(get_types_from_msg(definition, message_type) | ours)
        types.get_msgdef(message_type)
    except Exception:  # as above
        return typestore()
    return types if definition.strip() else typestore()


def read_ros1(file: Path, findings: Findings) -> Iterator[Entry]:
    """Yield every message that can be read. A damaged chunk costs only its own."""
    channels: dict[bytes, Channel] = {}
    unindexed = None  # chunks that the index at the end has yet to list
    with file.open("rb") as stream:
        if stream.read(len(_MAGIC)) != _MAGIC:
            findings.note("is not a ROS 1 bag of version 2.0")
            return
        for head, body in _records(stream, findings):
            try:
                if head[b"op"] == _MESSAGE:
                    seconds, nanoseconds = struct.unpack("<II", head[b"time"])
                    yield channels[head[b"conn"]], seconds * SECOND + nanoseconds, body
                elif head[b"op"] == _CONNECTION:
                    fields = _fields(body)
                    texts = head[b"topic"], fields[b"type"], fields[b"message_definition"]
                    channels[head[b"conn"]] = ros1_channel(
                        *(text.decode(errors="replace") for text in texts)
                    )
                elif head[b"op"] == _BAG_HEADER:
                    if head.get(b"encryptor", b"").removeprefix(b"rosbag/NoEncryptor"):
                        findings.note("is encrypted; run 'rosbag decrypt' on it")
                        return
                    if any(head[b"index_pos"]):
                        (unindexed,) = struct.unpack("<I", head[b"chunk_count"])
                elif head[b"op"] == _CHUNK_INFO and unindexed:
                    unindexed -= 1
                    for connection, count in struct.iter_unpack("<4sI", body):
                        findings.promised[channels[connection].topic] += count
            except MALFORMED:
                findings.note("has a damaged record")
    if unindexed != 0:
        findings.note(CUT_SHORT)


def _records(
    stream: BinaryIO, findings: Findings, *, nested: bool = False
) -> Iterator[tuple[_Fields, bytes]]:
    """Yield whole records, those inside chunks too, even of a chunk that is cut short."""
    while True:
        try:
            head, (body, whole) = _fields(_block(stream)[0]), _block(stream)
        except struct.error:
            return
        if b"op" not in head:
            return
        if head[b"op"] == _CHUNK and not nested:
            compression = head.get(b"compression", b"").decode(errors="replace")
            if not body and compression != "none":  # a chunk gets its length when it is closed
                body = stream.read(LARGEST_RECORD)
            try:
                content = decompress(
                    body, compression, int.from_bytes(head.get(b"size", b"")[:4], "little")
                )
            except ValueError as error:
                findings.note(f"has a damaged chunk ({error})")
            else:
                yield from _records(io.BytesIO(content), findings, nested=True)
        if not whole:
            findings.note(CUT_SHORT)
            return
        yield head, body


def _block(stream: BinaryIO) -> tuple[bytes, bool]:
    """Read a length and that many bytes, and tell whether they were all there."""
    (size,) = struct.unpack("<I", stream.read(4))
    data = stream.read(min(size, LARGEST_RECORD))
    return data, len(data) == size


def _fields(block: bytes) -> _Fields:
    fields, start = {}, 0
    while start < len(block):
        (size,) = struct.unpack_from("<I", block, start)
        name, equals, value = block[start + 4 : start + 4 + size].partition(b"=")
        if not equals:
            raise struct.error("a field has no name")
        fields[name], start = value, start + 4 + size
    return fields
