"""Estimates at times that have no batch: on a grid, at given stamps, or inside a sensor's gaps."""

import copy
import math
from bisect import bisect_left
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from itertools import count, takewhile

from cmrse_ros.common.errors import InputError
from cmrse_ros.common.time import SECOND
from cmrse_ros.evaluation.ordering import Ordered
from cmrse_ros.pipeline.pipeline import Pipeline, Result
from cmrse_ros.pipeline.synchronizer import Batch
from cmrse_ros.recordings.source import Sample
from cmrse_ros.supervision.tracking import LONGEST_GAP

_SAME = SECOND // 1_000_000  # a float of seconds since 1970 tells no closer times apart
_REACH = round(LONGEST_GAP * SECOND)
_SHORTEST_STEP = SECOND // 200  # inside a gap; no robot needs more, and each step is a solve
_JITTER = 0.25  # of a period, by which a gap may fall short of a whole number of them


class Instants:
    """Stands between a synchronizer and its pipeline, and adds estimates between the batches.

    To smooth, the filter takes a step without sensors at each such time. Otherwise it predicts.
    With a `rate` in Hz, or rising `stamps`, only the estimates of those times are `chosen`.
    """

    def __init__(
        self, pipeline: Pipeline, smooth: bool, rate: float | None, stamps: Sequence[int] | None
    ) -> None:
        self._pipeline, self._smooth, self._rate, self._stamps = pipeline, smooth, rate, stamps
        self._chooses = rate is not None or stamps is not None
        if self._chooses and not pipeline.system.motion:
            raise InputError(
                "estimates between the readings need the past; add 'motion: {}' to the system file"
            )
        # The synchronizer's own have gone on to the next batch by the time that a gap shows.
        self._encoders = copy.deepcopy(pipeline.sync.encoders) if smooth else {}
        self._first = 0  # the stamps of the first and the last batch of this time line
        self._last: int | None = None
        self._stands_for: deque[Sequence[int]] = deque()  # the wanted times of each result
        self.made = 0  # of the wanted estimates

    def see(self, entry: Ordered) -> None:
        """Take a reading as the synchronizer does."""
        if (encoder := self._encoders.get(entry.event.name)) and entry.time is not None:
            assert isinstance(entry.event, Sample)
            encoder.add(entry.time, entry.event.value, entry.now)

    def results(self, now: int) -> Iterator[Result]:
        """Estimate the batches that are ready, and the times before each."""
        for batch in self._pipeline.sync.pop(now):
            start = batch.stamp - _SAME
            if self._last is None or batch.restart:
                self._first = batch.stamp
            else:
                yield from self._between(self._last, batch.stamp)
                start = max(start, self._last + _SAME)
            self._last = batch.stamp
            own = self._wanted(start, batch.stamp + _SAME) if self._chooses else [batch.stamp]
            self._stands_for.append(own)
            yield self._pipeline.process(batch, now)

    def rest(self) -> Iterator[Result]:
        """Estimate the given stamps that follow the last batch."""
        if self._stamps is not None and self._last is not None:
            yield from self._between(self._last, self._last + _REACH)

    def chosen(self, stream: Iterable[Result | Sample]) -> Iterator[Result | Sample]:
        """Pass on the truth, and those of the results, smoothed or not, that are wanted."""
        for entry in stream:
            if isinstance(entry, Sample):
                yield entry
                continue
            for stamp in self._stands_for.popleft():
                self.made += 1
                yield entry._replace(stamp=stamp)

    def _between(self, start: int, end: int) -> Iterator[Result]:
        if self._chooses:
            stamps = self._wanted(start + _SAME, min(end - _SAME, start + _REACH))
        else:
            stamps = self._in_gap(start, end) if self._smooth else []
        for stamp in stamps:
            self._stands_for.append([stamp])
            if self._smooth:
                values = {name: encoder.at(stamp) for name, encoder in self._encoders.items()}
                readings = {name: value for name, value in values.items() if value is not None}
                yield self._pipeline.estimate(Batch(stamp, readings, False))
            else:
                yield self._pipeline.predict(stamp)

    def _wanted(self, start: int, end: int) -> Sequence[int]:
        if self._stamps is not None:
            return self._stamps[bisect_left(self._stamps, start) : bisect_left(self._stamps, end)]
        assert self._rate
        step = SECOND / self._rate
        grid = (self._first + round(k * step) for k in count(int((start - self._first) // step)))
        return [stamp for stamp in takewhile(lambda own: own < end, grid) if stamp >= start]

    def _in_gap(self, start: int, end: int) -> list[int]:
        """Return even steps at about the rate of the fastest sensor, if the past can bridge them."""
        channels = self._pipeline.sync.channels.values()
        period = min((own.period for own in channels if own.is_periodic), default=math.inf)
        steps = int((end - start) / max(period, _SHORTEST_STEP) + _JITTER) * (end - start < _REACH)
        return [start + k * (end - start) // steps for k in range(1, steps)]
