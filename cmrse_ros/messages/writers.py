"""Readings to their messages, one for each topic, as a driver would publish them.

for writer in topic_writers(system):
    if data := writer.encode(stamp, readings):
        bag.write(writer.topic, writer.message_type, stamp, data)
"""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

from cmrse_ros.messages.encoders import EncoderCodec, encoder_codecs
from cmrse_ros.messages.readings import ReadingCodec
from cmrse_ros.model.system import System


class ReadingWriter:
    """Writes the entries `names`: one, or those that share an `Imu` or a `PoseArray`."""

    def __init__(self, codecs: Sequence[ReadingCodec]) -> None:
        self._codecs = codecs
        self.names = [codec.name for codec in codecs]
        self.topic, self.message_type = codecs[0].topic, codecs[0].message_type

    def encode(self, stamp: int, readings: Mapping[str, Any]) -> bytes | None:
        """Return the message with this topic's share of some readings, or None if it has none."""
        own = [(codec, readings[codec.name]) for codec in self._codecs if codec.name in readings]
        if not own:
            return None
        (first, reading), *others = own
        return first.encode(stamp, reading, others)


def topic_writers(
    system: System, names: Collection[str] | None = None
) -> list[EncoderCodec | ReadingWriter]:
    """Return the writers of all inputs and truth entries, or of `names`. Those of encoders come first.

    Each frame on `/tf` has a writer of its own.
    """
    topics: dict[tuple[str, str | None], list[ReadingCodec]] = {}
    for name in system.entries():
        if names is None or name in names:
            codec = ReadingCodec(system, name)
            topics.setdefault((codec.topic.lstrip("/"), codec.tf_frame), []).append(codec)
    return [*encoder_codecs(system, names), *map(ReadingWriter, topics.values())]
