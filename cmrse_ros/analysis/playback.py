"""Feeds a recording to the node's own pipeline, as fast as the machine allows."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from typing import Protocol, TypeVar

from cmrse_ros.common.errors import RecordingError
from cmrse_ros.common.progress import tracked
from cmrse_ros.common.time import SECOND
from cmrse_ros.estimator.estimate import Estimate
from cmrse_ros.estimator.estimator import filter_of
from cmrse_ros.filter.kalman_filter import MotionFilter
from cmrse_ros.filter.smoother import smoothed
from cmrse_ros.pipeline.pipeline import UNLINKED, Pipeline, Result
from cmrse_ros.pipeline.synchronizer import DROPS, Synchronizer
from cmrse_ros.recordings.recording import Recording, Sample

_TRUTH_DELAY = SECOND  # by which truth may be recorded after the readings of its time


class _Stamped(Protocol):
    @property
    def stamp(self) -> int: ...


T = TypeVar("T", bound=_Stamped)


def play(
    recording: Recording, sync: Synchronizer, ready: Callable[[int], Iterable[T]]
) -> Iterator[T | Sample]:
    """Yield truth samples, and what `ready` gives at each moment at which the node would wake."""
    spans: dict[str, tuple[int, int]] = {}
    for sample in tracked(recording, "reading", recording.size):
        while sync.deadline is not None and sync.deadline < sample.arrival:
            yield from ready(sync.deadline)
        if sample.name in sync.channels:
            first, last = spans.get(sample.name, (sample.stamp, sample.stamp))
            spans[sample.name] = min(first, sample.stamp), max(last, sample.stamp)
            sync.push(sample.name, sample.stamp, sample.value, sample.arrival)
            yield from ready(sample.arrival)
        else:
            yield sample
    while sync.deadline is not None:
        yield from ready(sync.deadline)
    _review(recording, sync, spans)


def _review(recording: Recording, sync: Synchronizer, spans: dict[str, tuple[int, int]]) -> None:
    """Warn of readings that were not used, and of stamps that cannot be right."""
    if spans:
        early, late = min(spans, key=lambda n: spans[n][1]), max(spans, key=lambda n: spans[n][0])
        if (gap := (spans[late][0] - spans[early][1]) / SECOND) > 1:
            apart = f"'{late}' starts {gap:.0f} s after '{early}' ends, so they are never fused"
            recording.warn(f"{recording.path}: {apart}; put both on one clock")
    for name, channel in sync.channels.items():
        if len(channel.intervals) > 3 and channel.period >= 5 * SECOND:
            slow = f"'{name}' has a reading every {channel.period / SECOND:g} s"
            recording.warn(f"{recording.path}: {slow}; if its times are milliseconds, give seconds")
        if unused := [
            f"{channel.counts[key]} {key.replace('_', ' ')}" for key in DROPS if channel.counts[key]
        ]:
            recording.warn(
                f"{recording.path}: readings of '{name}' were not used: {', '.join(unused)}"
            )
    if not any(channel.counts["used"] for channel in sync.channels.values()):
        raise RecordingError(f"{recording.path}: holds no readings to estimate from")


def estimates(
    recording: Recording, pipeline: Pipeline, *, smooth: bool = False
) -> Iterator[Result | Sample]:
    """Yield the estimates of a recording, and its truth samples. With `smooth`, from later readings too."""
    stream = play(recording, pipeline.sync, pipeline.results)
    yield from _smoothed(stream, filter_of(pipeline.estimator)) if smooth else stream
    if 10 * (unlinked := pipeline.counts["unlinked"]) > (total := pipeline.counts["estimates"]):
        recording.warn(f"{recording.path}: in {unlinked} of {total} frames {UNLINKED}")


def _smoothed(stream: Iterable[Result | Sample], source: MotionFilter) -> Iterator[Result | Sample]:
    truths: list[Sample] = []

    def tagged() -> Iterator[tuple[tuple[list[Sample], Result], Estimate]]:
        for entry in stream:
            if isinstance(entry, Sample):
                truths.append(entry)
            else:
                yield (truths.copy(), entry), entry.estimate
                truths.clear()

    for (earlier, result), estimate in smoothed(source, tagged()):
        yield from earlier
        yield result._replace(estimate=estimate)
    yield from truths


def with_truth(stream: Iterable[T | Sample]) -> Iterator[tuple[T, list[Sample]]]:
    """Give each item the truth samples for which it is the latest at or before their time.

    Truth from before the first item or after the last goes to none.
    """
    items: deque[T] = deque()
    truths: list[Sample] = []

    def release() -> tuple[T, list[Sample]]:
        item = items.popleft()
        end = items[0].stamp if items else item.stamp + 1
        own = [sample for sample in truths if item.stamp <= sample.stamp < end]
        truths[:] = [sample for sample in truths if sample.stamp >= end]
        return item, own

    for entry in stream:
        if isinstance(entry, Sample):
            truths.append(entry)
            continue
        if items and entry.stamp < items[-1].stamp:  # time has jumped back
            later = [sample for sample in truths if sample.stamp < items[0].stamp]
            while items:
                yield release()
            truths[:] = later
        items.append(entry)
        while len(items) > 1 and items[1].stamp < entry.stamp - _TRUTH_DELAY:
            yield release()
    while items:
        yield release()
