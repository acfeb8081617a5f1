"""Finds each sensor's topic or TF frame in a bag, and decodes its messages."""

import heapq
from collections import Counter, deque
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import count
from pathlib import Path

from cmrse_ros.common.errors import RecordingError
from cmrse_ros.common.poses import Array
from cmrse_ros.messages.decoder import Decoder
from cmrse_ros.messages.encoders import EncoderCodec, encoder_codecs
from cmrse_ros.messages.readings import ReadingCodec
from cmrse_ros.messages.store import short_name
from cmrse_ros.messages.transform_buffer import TransformBuffer
from cmrse_ros.messages.transforms import Transform, read_transforms
from cmrse_ros.model.system import System
from cmrse_ros.pipeline.pipeline import Refusal
from cmrse_ros.recordings.bags.reader import BagReader
from cmrse_ros.recordings.source import Located, Sample, Warn, one_match_each

_BACKLOG = 1000  # messages of /tf that are kept unread, for the first reading that needs them
_LISTED_FRAMES = 30


class BagSource:
    """The readings of some sensors, actuators and truth entries in a bag."""

    def __init__(self, system: System, path: Path, names: Sequence[str], warn: Warn) -> None:
        self._system, self._path, self._bag = system, path, BagReader(path, warn)
        self._warn = warn
        self._filled = [topic for topic, (_, size) in self._bag.topics.items() if size]
        # Two robots' private TF topics would be two trees, so those are used only if unambiguous.
        self._tf, self._tf_static = (
            found if len(found := self._find(topic)) == 1 else [] for topic in ("tf", "tf_static")
        )
        self._codecs = {n: ReadingCodec(system, n) for n in names if n in system.entries()}
        encoders = encoder_codecs(system, names)
        matches, wanted, present = {}, {}, list(self._filled)
        for name, codec in self._codecs.items():
            if codec.tf_frame:
                wanted[name] = f"moving TF frame '{codec.tf_frame}'"
                matches[name] = self._tf if self._transforms_of(codec.tf_frame) else []
            else:
                wanted[name], matches[name] = "/" + codec.topic.lstrip("/"), self._find(codec.topic)
        for own in encoders:
            wanted |= dict.fromkeys(own.names, "/" + own.topic.lstrip("/"))
            matches |= dict.fromkeys(own.names, self._find(own.topic))
        if any(codec.tf_frame for codec in self._codecs.values()):
            present += [f"the frame '{frame}'" for frame in self._survey[1]][:_LISTED_FRAMES]
        self._topics = one_match_each(system, path, matches, wanted, present, warn)
        self._frames = {name: c.tf_frame for name, c in self._codecs.items() if c.tf_frame}
        for name, codec in self._codecs.items():
            if name in self._topics and not codec.tf_frame:
                self._check_type(self._topics[name], codec)
        for own in encoders:
            if topic := self._topics.get(own.names[0]):
                self._check_type(topic, own)
                self._drop_absent(topic, own)
        self.names = [name for name in names if name in self._topics]

    def _check_type(self, topic: str, codec: ReadingCodec | EncoderCodec) -> None:
        if short_name(kind := self._bag.topics[topic][0]) not in codec.accepted_types:
            raise RecordingError(f"{self._path}: {topic} holds {kind}; {codec.needs()}")

    def _drop_absent(self, topic: str, codec: EncoderCodec) -> None:
        """Leave out the encoders that no message of their topic has."""
        for stored in self._bag.messages([topic]):
            codec.decode(stored.data, short_name(stored.message_type))
            if not codec.unread:
                return
        for name in sorted(codec.unread):
            self._warn(f"{self._path}: {topic} {codec.absence(name)}; going on without {name}")
            del self._topics[name]

    def size(self) -> int:
        """Return how many readings there are."""
        return sum(
            self._transforms_of(frame)
            if (frame := self._frames.get(name))
            else self._bag.topics[topic][1]
            for name, topic in self._topics.items()
        )

    def events(self) -> Iterator[Located]:
        """Yield each message's reading, or why it has none.

        A reading that waits for its transform keeps its time of arrival and its place.
        """
        ready: list[tuple[int, int, Sample | Refusal]] = []
        order = count()

        def keep(event: Sample | Refusal) -> None:
            heapq.heappush(ready, (event.arrival, next(order), event))

        def accept(name: str, stamp: int, reading: Array, arrival: int) -> None:
            keep(Sample(arrival, name, stamp, reading))

        decoder = Decoder(self._system, self.names, accept, keep)
        for _ in self._feed(decoder):
            held = decoder.earliest_held()
            while ready and (held is None or ready[0][0] < held):
                event = heapq.heappop(ready)[2]
                yield event, f"{self._path}: {self._topics[event.name]}"

    def _feed(self, decoder: Decoder) -> Iterator[None]:
        """Give the decoder every message, and pause wherever it may have passed readings on."""
        decoder.ever_linked = lambda frame: self._survey[0].path(self._system.frame, frame).complete
        decoder.add_transforms(self._first_static, 0, static=True)
        readers: dict[str, list[str]] = {}
        for name, topic in self._topics.items():
            if name in self._codecs and name not in self._frames:
                readers.setdefault(topic, []).append(name)
        encoders: dict[str, list[EncoderCodec]] = {}
        for codec in decoder.encoders:
            encoders.setdefault(self._topics[codec.names[0]], []).append(codec)
        topics = [*readers, *encoders, *self._tf, *self._tf_static]
        backlog: deque[bytes] = deque(maxlen=_BACKLOG)
        for topic, kind, time, data in self._bag.messages(topics):
            if decoder.held:
                decoder.release(time)
                yield
            if topic in readers:
                for name in readers[topic]:
                    decoder.add_message(name, short_name(kind), data, time)
            elif topic in encoders:
                for codec in encoders[topic]:
                    decoder.add_encoders(codec, data, time, short_name(kind))
            elif topic in self._tf_static:
                decoder.add_transforms(list(read_transforms(data)), time, static=True)
            else:
                backlog.append(data)
            while backlog and decoder.needs_tf():
                decoder.add_transforms(list(read_transforms(backlog.popleft())), time, static=False)
            yield
        decoder.release(None)
        for words in decoder.buffer.suspicions(ever=True):
            self._warn(f"{self._path}: {words}")
        yield

    def _find(self, topic: str) -> list[str]:
        """Return the topics that a name can mean. A relative one may lie in a namespace."""
        absolute = "/" + topic.lstrip("/")
        exact = [t for t in self._filled if "/" + t.lstrip("/") == absolute]
        return exact or [t for t in self._filled if topic != absolute and t.endswith(absolute)]

    def _transforms(self, topics: list[str]) -> Iterator[Transform]:
        for stored in self._bag.messages(topics) if topics else ():
            yield from read_transforms(stored.data)

    @cached_property
    def _first_static(self) -> list[Transform]:
        """Each frame's first static transform. A recorder may get it after the first readings."""
        first: dict[str, Transform] = {}
        for transform in self._transforms(self._tf_static):
            first.setdefault(transform.child, transform)
        return list(first.values())

    @cached_property
    def _survey(self) -> tuple[TransformBuffer, Counter[str]]:
        """The tree of all frames that the bag ever has, and the number of transforms of each."""
        tree, counts = TransformBuffer(), Counter[str]()
        for transform in self._first_static:
            tree.add(transform, static=True)
        for transform in self._transforms(self._tf):
            if not counts[transform.child]:
                tree.add(transform, static=False)
            counts[transform.child] += 1
        return tree, counts

    def _transforms_of(self, frame: str) -> int:
        """Return how many readings a tracked frame gives."""
        tree, counts = self._survey
        moving = tree.path(self._system.frame, frame).moving()
        return counts[moving[0].child] if moving else 0
