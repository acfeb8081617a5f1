"""Feeds a recording to the node's own pipeline, as fast as the machine allows."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain
from typing import Any, Protocol, TypeVar

from cmrse_ros.common.errors import RecordingError
from cmrse_ros.common.progress import tracked
from cmrse_ros.common.time import SECOND
from cmrse_ros.evaluation.health import Frame, HealthLog, with_health
from cmrse_ros.evaluation.instants import Instants
from cmrse_ros.evaluation.ordering import Ordered, in_order
from cmrse_ros.evaluation.truth_rows import with_valid_truth
from cmrse_ros.pipeline.pipeline import Pipeline, Refusal, Result
from cmrse_ros.pipeline.synchronizer import DROPS, Batch, Synchronizer
from cmrse_ros.recordings.recording import Recording
from cmrse_ros.recordings.source import Sample
from cmrse_ros.supervision.tracking import LONGEST_GAP

_TRUTH_DELAY = SECOND  # by which truth may be recorded after the readings of its time
_SLOWEST = 5 * SECOND  # between readings: 200 Hz or less, with milliseconds taken for seconds


class _Stamped(Protocol):
    @property
    def stamp(self) -> int: ...


T = TypeVar("T", bound=_Stamped)


def batches_of(recording: Recording, sync: Synchronizer) -> Iterator[Batch | Sample]:
    """Yield the batches of a recording, and its truth samples."""
    return _play(recording, sync, sync.pop, lambda _: None)


def estimates(
    recording: Recording,
    pipeline: Pipeline,
    *,
    smooth: bool = False,
    rate: float | None = None,
    stamps: Sequence[int] | None = None,
) -> Iterator[Result | Sample]:
    """Yield the estimates of a recording, and its truth samples. `smooth` uses later readings too.

    A `rate` or some `stamps` take the place of the batches' own times.
    What the node's diagnostics would have said becomes the recording's warnings.
    """
    log, instants = HealthLog(pipeline), Instants(pipeline, smooth, rate, stamps)

    def watch(entry: Ordered) -> None:
        log.advance(entry.now)
        instants.see(entry)
        if isinstance(entry.event, Refusal):
            pipeline.refuse(entry.event)

    stream = chain(_play(recording, pipeline.sync, instants.results, watch), instants.rest())
    yield from instants.chosen(_smoothed(stream, pipeline) if smooth else stream)
    for warning in log.warnings():
        recording.note(warning)
    if stamps is not None and instants.made < len(stamps):
        lack = (
            f"{len(stamps) - instants.made} of the {len(stamps)} stamps have no estimate, since "
            f"they are before the first reading, or over {LONGEST_GAP:g} s after the latest"
        )
        if not instants.made:
            raise RecordingError(f"{recording.path}: {lack}; give seconds on its clock")
        recording.note(lack)


def frames_of(recording: Recording, pipeline: Pipeline, **options: Any) -> Iterator[Frame]:
    """Yield the estimates with their diagnostics, and no truth. The options are those of `estimates`."""
    stream = with_health(estimates(recording, pipeline, **options), pipeline)
    return (entry for entry in stream if isinstance(entry, Frame))


def _play(
    recording: Recording,
    sync: Synchronizer,
    ready: Callable[[int], Iterable[T]],
    watch: Callable[[Ordered], None],
) -> Iterator[T | Sample]:
    """Yield truth samples, and what `ready` gives at each moment at which the node would wake.

    `watch` sees each event of a sensor just before the synchronizer does.
    """
    events = tracked(recording.events(), "reading", recording.size)
    events = with_valid_truth(recording.system, events, recording.note)
    pushed = None  # when the readings came that `ready` has yet to see
    for entry in in_order(events, sync, recording.note):
        now, event = entry.now, entry.event
        if pushed is not None and not entry.is_tied:
            yield from ready(pushed)
            pushed = None
        while sync.deadline is not None and sync.deadline < now:
            yield from ready(sync.deadline)
        if event.name in sync.inputs:
            watch(entry)
            if isinstance(event, Sample):
                sync.push(event.name, event.stamp, event.value, pushed := now, event.arrival)
        elif isinstance(event, Sample):
            yield event._replace(stamp=sync.clocks.follow(event.stamp, event.arrival))
    if pushed is not None:
        yield from ready(pushed)
    while sync.deadline is not None:
        yield from ready(sync.deadline)
    _review(recording, sync)


def _review(recording: Recording, sync: Synchronizer) -> None:
    """Warn of what only the whole recording shows: the totals, and times in the wrong unit."""
    for name, channel in sync.inputs.items():
        if channel.is_periodic and channel.period >= _SLOWEST:
            slow = f"'{name}' has a reading every {channel.period / SECOND:g} s"
            recording.note(f"{slow}; if its times are milliseconds, give seconds")
        if unused := [
            f"{channel.counts[key]} {key.replace('_', ' ')}"
            for key in DROPS
            if channel.counts[key] and key != "malformed"
        ]:
            recording.note(f"readings of '{name}' were not used: {', '.join(unused)}")
    if not any(channel.counts["used"] for channel in sync.inputs.values()):
        raise RecordingError(f"{recording.path}: holds no readings to estimate from")


def _smoothed(stream: Iterable[Result | Sample], pipeline: Pipeline) -> Iterator[Result | Sample]:
    truths: list[Sample] = []

    def tagged() -> Iterator[tuple[list[Sample], Result]]:
        for entry in stream:
            if isinstance(entry, Sample):
                truths.append(entry)
            else:
                yield truths.copy(), entry
                truths.clear()

    for earlier, result in pipeline.smoothed(tagged()):
        yield from earlier
        yield result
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
