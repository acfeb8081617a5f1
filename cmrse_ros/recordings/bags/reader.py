"""The messages of a rosbag2, in MCAP or SQLite, or of a ROS 1 bag."""

import sqlite3
import tempfile
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from typing import NamedTuple

from cmrse_ros.common.errors import RecordingError
from cmrse_ros.common.time import SECOND
from cmrse_ros.recordings.bags.clock import ClockSteps
from cmrse_ros.recordings.bags.files import METADATA, bag_contents, is_compressed, storage_kind
from cmrse_ros.recordings.bags.mcap import read_mcap
from cmrse_ros.recordings.bags.ros1 import read_ros1, to_cdr
from cmrse_ros.recordings.bags.sqlite import read_sqlite
from cmrse_ros.recordings.bags.storage import CUT_SHORT, Channel, Entry, Findings, decompress, zstd
from cmrse_ros.recordings.source import Warn, listed

_ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"  # CDR starts with a zero
_LATEST = 2**32 * SECOND  # that ROS can hold
_LISTED = 4  # topics in one warning
_SORTED = "SELECT * FROM messages ORDER BY time, rowid"


class Stored(NamedTuple):
    """One message of a bag."""

    topic: str
    message_type: str  # by its ROS 2 name
    time: int  # when it was received
    data: bytes  # CDR


class BagReader:
    """A bag, read as far as it goes. `topics` gives each topic's type and number of messages."""

    def __init__(self, path: Path, warn: Warn) -> None:
        self._path, self._warn = path.parent if path.name == METADATA else path, warn
        self._files, promised = bag_contents(self._path, warn)
        self._counts: Counter[tuple[str, str]] = Counter()
        self._lengths: list[int] = []  # the messages in each file
        indexed: Counter[str] = Counter()
        clock, damages = ClockSteps(), []
        for file in self._files:
            findings, count = Findings(), 0
            for channel, time, _ in _read(file, findings, ()):
                self._counts[channel.topic, _type(channel)] += 1
                clock.add(channel.topic, time)
                count += 1
            self._lengths.append(count)
            indexed += findings.promised
            if findings.damage:
                damages.append((f"{file}: {findings.damage}", count))
        if not self._counts and (damages or not self._files):
            cause = damages[0][0] if damages else "it has no .mcap or .db3 file"
            raise RecordingError(f"{path}: holds no message that can be read ({cause})")
        for damage, count in damages:
            warn(f"{damage}; reading the {count} messages that are whole")
        self._compare(promised | indexed)
        # A topic that was recorded with several types has its commonest.
        self.topics = {t: (kind, n) for (t, kind), n in reversed(self._counts.most_common())}
        self.topics = dict(sorted(self.topics.items()))
        self._steps, self._in_order = clock.finish(), clock.in_order
        if self._steps:
            first, more = self._steps[0], len(self._steps) - 1
            warn(
                f"{self._path}: the recording machine's clock stepped back by about "
                f"{first.size / SECOND:.3g} s at {first.time / SECOND:.3f}"
                f"{f', and {more} more times' if more else ''}; reading the messages in the order "
                "in which they were written"
            )

    def messages(self, topics: Collection[str]) -> Iterator[Stored]:
        """Yield the messages of some topics in the order in which they were received.

        Their times never fall: those after a step back of the clock are shifted by that step.
        """
        for (topic, kind), count in self._counts.items():
            if topic in topics and kind != self.topics[topic][0]:
                self._warn(
                    f"{self._path}: {topic} holds {self.topics[topic][0]}; "
                    f"its {count} messages of the type {kind} are left out"
                )
        if topics:
            written = self._as_written(topics)
            yield from written if self._in_order else _by_time(written)

    def _compare(self, promised: Counter[str]) -> None:
        found: Counter[str] = Counter()
        for (topic, _), count in self._counts.items():
            found[topic] += count
        short = [f"{found[topic]} of {promised[topic]} on {topic}" for topic in promised - found]
        if short:
            self._warn(f"{self._path}: has fewer messages than it lists: {listed(short, _LISTED)}")

    def _as_written(self, topics: Collection[str]) -> Iterator[Stored]:
        steps = {step.place: step.size for step in self._steps}
        index = shift = 0
        for file, length in zip(self._files, self._lengths, strict=True):
            end = index + length  # a recorder may still be adding to it
            for channel, time, data in _read(file, Findings(), topics):
                if index == end:
                    break
                shift += steps.get(index, 0)
                index += 1
                if channel.topic in topics and _type(channel) == self.topics[channel.topic][0]:
                    yield Stored(channel.topic, _type(channel), time + shift, _cdr(channel, data))
            if index < end:
                raise RecordingError(f"{file}: has lost messages since it was opened; try again")


def _type(channel: Channel) -> str:
    """Return a name that no decoder knows for messages that are not serialised as ROS does."""
    known = channel.encoding in ("cdr", "ros1", "")
    return channel.message_type if known else f"{channel.message_type} in {channel.encoding}"


def _cdr(channel: Channel, data: bytes) -> bytes:
    if channel.encoding == "ros1":
        return to_cdr(channel, data)
    if data.startswith(_ZSTD_MAGIC):
        with suppress(ValueError):  # the decoder then refuses it, like any malformed message
            return decompress(data, "zstd")
    return data


def _read(file: Path, findings: Findings, topics: Collection[str]) -> Iterator[Entry]:
    try:
        with ExitStack() as stack:
            plain = file
            if is_compressed(file):
                plain = Path(stack.enter_context(tempfile.TemporaryDirectory()), file.stem)
                _unpack(file, plain, findings)
            if storage_kind(file) == "db3":
                entries = read_sqlite(plain, findings, topics)
            else:
                entries = (read_ros1 if storage_kind(file) == "bag" else read_mcap)(plain, findings)
            for entry in entries:
                if abs(entry[1]) < _LATEST:
                    yield entry
                else:
                    findings.note("has a message whose receive time is damaged")
    except OSError as error:
        raise RecordingError(f"{error.filename or file}: {error.strerror}") from None


def _unpack(file: Path, plain: Path, findings: Findings) -> None:
    with zstd.open(file) as source, plain.open("wb") as target:
        try:
            while block := source.read1():  # unlike `read`, it loses nothing before an error
                target.write(block)
        except EOFError:
            findings.note(CUT_SHORT)
        except zstd.ZstdError as error:
            findings.note(f"cannot be decompressed ({error})")


def _by_time(messages: Iterable[Stored]) -> Iterator[Stored]:
    """Sort in a temporary database, which SQLite moves to the disk once it has a few megabytes."""
    try:
        with closing(sqlite3.connect("", check_same_thread=False)) as database:
            database.execute("CREATE TABLE messages (topic, type, time, data)")
            database.executemany("INSERT INTO messages VALUES (?, ?, ?, ?)", messages)
            yield from map(Stored._make, database.execute(_SORTED))
    except (sqlite3.Error, OverflowError) as error:
        raise RecordingError(
            f"cannot sort the bag's messages by time ({error}); is there room in TMPDIR?"
        ) from None
