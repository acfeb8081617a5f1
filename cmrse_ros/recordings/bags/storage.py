"""What the readers of MCAP, SQLite and ROS 1 files have in common.

Each reads its file from front to back and uses no index. rosbags cannot do that: it sorts by
receive time, and needs the index that a recorder writes when it closes the file.
"""

import bz2
import struct
import sys
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import count
from typing import Any, NamedTuple

from lz4.frame import LZ4FrameDecompressor

if sys.version_info >= (3, 14):
    from compression import zstd as zstd
else:
    from backports import zstd as zstd

LARGEST_RECORD = 256 * 2**20  # bytes; bounds what a corrupt length can allocate
_FRAMES = 256  # in one compressed block, where recorders write one; each costs a copy of the rest
CUT_SHORT = "was not closed, or is cut short"
# What parsing raises on bytes that are not what the format says.
MALFORMED = (struct.error, KeyError, ValueError)

_DECOMPRESSORS: dict[str, Callable[[], Any]] = {
    "bz2": bz2.BZ2Decompressor,
    "lz4": LZ4FrameDecompressor,
    "zstd": zstd.ZstdDecompressor,
}


class Channel(NamedTuple):
    """A topic as a file describes it."""

    topic: str
    message_type: str
    encoding: str  # of its messages, such as cdr or ros1
    definition: str = ""  # of a ROS 1 type


# A message's channel, receive time and bytes. A reader may leave out those of an unwanted topic.
Entry = tuple[Channel, int, bytes]


@dataclass
class Findings:
    """What a reader learns about its file, beside the messages."""

    damage: str = ""
    promised: Counter[str] = field(default_factory=Counter)  # by topic, in the file's own index

    def note(self, damage: str) -> None:
        """Keep the first damage, since the rest may follow from it."""
        self.damage = self.damage or damage


def decompress(data: bytes, compression: str, size: int = 0) -> bytes:
    """Return as much of a block as is there, or raise ValueError. It is said to have `size` bytes."""
    if compression in ("", "none"):
        return data
    if compression not in _DECOMPRESSORS:
        raise ValueError(f"the compression {compression[:20]!r} is not known")
    parts, room = [], min(size + 1 if size else LARGEST_RECORD, LARGEST_RECORD)
    try:
        for frames in count():
            if not (data and room):
                break
            if frames == _FRAMES:
                raise ValueError(f"it has over {_FRAMES} frames of {compression}")
            decompressor = _DECOMPRESSORS[compression]()
            # LZ4 allocates all the room at once, so it is offered in steps.
            step = min(room, 8 * len(data))
            while step and (part := decompressor.decompress(data, step)):
                parts.append(part)
                data, room = b"", room - len(part)
                step = 0 if decompressor.eof else min(room, 2 * step)
            data = decompressor.unused_data
    except (OSError, RuntimeError, zstd.ZstdError) as error:
        raise ValueError(f"{compression}: {error}") from None
    return b"".join(parts)
