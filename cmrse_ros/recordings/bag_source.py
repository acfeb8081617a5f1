"""Finds each sensor's topic in a bag, and decodes its messages."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from cmrse_ros.common.errors import ReadingError, RecordingError
from cmrse_ros.messages.readings import ReadingCodec
from cmrse_ros.messages.store import full_name
from cmrse_ros.model.system import System
from cmrse_ros.pipeline.pipeline import Refusal
from cmrse_ros.recordings.bag_reader import BagReader
from cmrse_ros.recordings.source import Located, Sample, Warn, one_match_each


class BagSource:
    """The readings of some sensors and truth entries in a bag."""

    def __init__(self, system: System, path: Path, names: Sequence[str], warn: Warn) -> None:
        self._system, self._path, self._bag = system, path, BagReader(path, warn)
        wanted = {name: "/" + system.topic(name).lstrip("/") for name in names}
        filled = [topic for topic, (_, count) in self._bag.topics.items() if count]
        matches = {}
        for name, topic in wanted.items():
            relative = not system.topic(name).startswith("/")  # it may lie in a namespace
            exact = [t for t in filled if "/" + t.lstrip("/") == topic]
            matches[name] = exact or [t for t in filled if relative and t.endswith(topic)]
        self._topics = one_match_each(system, path, matches, wanted, filled, warn)
        self.names = list(self._topics)
        for name, topic in self._topics.items():
            expected = full_name(ReadingCodec(system, name).message_type)
            if (found := self._bag.topics[topic][0]) != expected:
                raise RecordingError(f"{path}: {topic} holds {found}; '{name}' needs {expected}")

    def size(self) -> int:
        """Return how many messages there are."""
        return sum(self._bag.topics[topic][1] for topic in self._topics.values())

    def events(self) -> Iterator[Located]:
        """Yield each message's reading, or why it has none."""
        codecs = {topic: ReadingCodec(self._system, name) for name, topic in self._topics.items()}
        for topic, _, time, data in self._bag.messages(codecs):
            codec, where = codecs[topic], f"{self._path}: {topic}"
            try:
                yield Sample(time, codec.name, *codec.decode(data)), where
            except ReadingError as error:
                yield Refusal(time, codec.name, error.problem), where
