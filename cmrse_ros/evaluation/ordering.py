"""Puts a recording's readings in the order of their measurement, so that none comes too late.

The live node cannot wait long for a reading. A file has them all at hand.
"""

import copy
from collections import deque
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from cmrse_ros.common.time import SECOND
from cmrse_ros.pipeline.pipeline import Refusal
from cmrse_ros.pipeline.synchronizer import Synchronizer
from cmrse_ros.recordings.source import Sample, Warn

_LONGEST_LAG = 2 * SECOND  # of any transport; a stamp that is further behind is on another clock
_HELD = 20_000  # events at most, for a recording whose clock stands still
_NEVER = -(2**63)


class Ordered(NamedTuple):
    """An event at its new place."""

    now: int  # when it is taken to arrive
    event: Sample | Refusal
    time: int | None = None  # of the measurement, if it is an input's reading
    is_tied: bool = False  # it was measured with the one before, so no batch may part them


def in_order(
    events: Iterable[Sample | Refusal], sync: Synchronizer, warn: Warn
) -> Iterator[Ordered]:
    """Yield the events, with each reading ahead of all that were measured after it.

    The readings of one input keep their order, so that its clock can still be judged.
    """
    clocks = copy.deepcopy(sync.clocks)
    held: deque[Ordered] = deque()
    newest = dict.fromkeys(sync.inputs, _NEVER)
    lags: dict[str, int] = {}
    for event in events:
        while held and (len(held) > _HELD or held[0].now < event.arrival - 2 * _LONGEST_LAG):
            yield held.popleft()
        if isinstance(event, Refusal) or (name := event.name) not in newest:
            held.append(Ordered(event.arrival, event))
            continue
        time = clocks.correct(name, event.stamp, event.arrival, event.value).time
        if time is None or time <= newest[name]:
            held.append(Ordered(event.arrival, event, newest[name] if time is None else time))
        elif (lag := _insert(held, event, time)) > clocks.tolerance + sync.inputs[name].delay:
            lags[name] = max(lag, lags.get(name, 0))
        newest[name] = newest[name] if time is None else time
    yield from held
    for name, lag in lags.items():
        warn(
            f"readings of '{name}' were recorded up to {lag / SECOND:.2f} s behind the others of "
            "their stamps, and are used at those stamps. If its clock is slow, take that off its "
            "'delay'; if they are slow to arrive, the node needs a longer 'timeout'"
        )


def _insert(held: deque[Ordered], sample: Sample, time: int) -> int:
    """Put a reading at its place, and return by how much that is before its arrival."""
    place, entry = len(held), Ordered(sample.arrival, sample, time)
    for index, other in zip(range(len(held) - 1, -1, -1), reversed(held), strict=True):
        if other.time is None:
            continue
        if other.time > time + _LONGEST_LAG:
            place, entry = len(held), Ordered(sample.arrival, sample, time)
        elif other.time >= time:
            is_tied = other.time == time
            place, entry = index + is_tied, Ordered(other.now, sample, time, is_tied)
        if not time < other.time <= time + _LONGEST_LAG:
            break
    held.insert(place, entry)
    return sample.arrival - entry.now
