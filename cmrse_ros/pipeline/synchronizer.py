"""Stamped readings in, batches out.

Times are whole nanoseconds. The caller says when each reading arrived and what time it is. `Clocks`
corrects the stamps first. Which readings share a batch depends on their stamps; arrival times only decide
when a missing sensor is given up.

The slowest sensor that keeps `min_rate` sets the pace, and each of its readings is joined by the
nearest one of every other sensor. With `common=False` there is no pace: readings leave in the order
of their stamps, and only those of the same instant share a batch.

Actuators do not set the pace. Their readings are interpolated to the stamp of each batch. Only while
every sensor is silent do the `tendons`, which give a shape by themselves, make batches of their own.
"""

from collections import Counter
from collections.abc import Iterable, Mapping
from operator import attrgetter
from typing import Any, NamedTuple

from cmrse_ros.common.time import SECOND
from cmrse_ros.model.system import System
from cmrse_ros.pipeline.channel import FIRST_PERIOD, Channel, Reading
from cmrse_ros.pipeline.clocks import Clocks
from cmrse_ros.pipeline.encoders import Encoder, SwitchEncoder

TIMEOUT = 0.03
MIN_RATE = 15.0
CORRECTIONS = ("zero_stamps", "ahead", "bursts")  # among a channel's counts
DROPS = ("malformed", "late", "early", "repeated", "out_of_order")  # among a channel's counts

_WINDOW = 0.6  # of a period to each side; over a half, so that jitter cannot empty it
_INSTANT = SECOND // 1000  # stamps this close count as one without a common batch
_JUMP = SECOND // 2  # back in time, which two readings in a row prove; a smaller jump takes five
_START = SECOND // 4  # that sensors get to send their first reading, before tendons go on alone
_SOON = SECOND // 300  # more than the jitter of arrivals, and than a node's chores take
_QUEUE = 64  # readings of one sensor that wait, and as many more as come during a declared delay
_FASTEST = 2000  # Hz, that the queues are made for
_PATIENCE = 4  # time-outs that batches wait for a sensor that lags, but keeps sending


class Batch(NamedTuple):
    """Readings to estimate from together."""

    stamp: int  # of the newest reading; it rises from batch to batch, unless `restart`
    readings: dict[str, Any]
    restart: bool  # time has jumped back since the last batch


class Synchronizer:
    """Batches the readings of some sensors."""

    def __init__(
        self,
        sensors: Iterable[str],
        timeout: float = TIMEOUT,
        min_rate: float = MIN_RATE,
        *,
        common: bool = True,
        delays: Mapping[str, float] | None = None,
        actuators: Iterable[str] = (),
        tendons: Iterable[str] = (),
        switches: Iterable[str] = (),
    ) -> None:
        sensors, actuators = list(sensors), list(actuators)
        declared = {n: round((delays or {}).get(n, 0.0) * SECOND) for n in sensors + actuators}
        self.channels = {name: Channel(max(declared[name], 0)) for name in sensors}
        self.encoders = {name: Encoder(max(declared[name], 0)) for name in actuators}
        self.encoders |= {name: SwitchEncoder() for name in switches}
        self.inputs = {**self.channels, **self.encoders}
        self._tendons = [self.encoders[name] for name in tendons]
        longest = max((channel.delay for channel in self.inputs.values()), default=0)
        self.counts: Counter[str] = Counter()
        self.deadline: int | None = None  # when `pop` must be called even if nothing arrives
        self._timeout = round(timeout * SECOND)
        self._patience = _PATIENCE * self._timeout + longest
        self._queue = _QUEUE + _FASTEST * longest // SECOND
        self.clocks = Clocks(declared, _PATIENCE * self._timeout)
        self._slowest = SECOND / min_rate
        self._common = common
        self._released: int | None = None
        self._restart = False

    def period(self) -> int:
        """Return the period of the fastest sensor."""
        return min((channel.period for channel in self.channels.values()), default=FIRST_PERIOD)

    def expects_reading(self, now: int) -> bool:
        """Return whether a sensor that keeps its rhythm would send its next reading about now."""
        return any(
            channel.arrival is not None and abs(channel.arrival + channel.period - now) < _SOON
            for channel in self.channels.values()
        )

    def reset(self) -> None:
        """Start a new time line."""
        for channel in self.channels.values():
            channel.forget()
        self._released = self.deadline = None
        self._restart = True

    def push(
        self, sensor: str, stamp: int, value: Any, now: int, received: int | None = None
    ) -> None:
        """Take a reading that arrived at `now`, or at `received` by the clock that stamps should use."""
        channel = self.inputs[sensor]
        channel.counts["received"] += 1
        channel.arrival = now
        time, fault = self.clocks.correct(
            sensor, stamp, now if received is None else received, value
        )
        if time is None:
            channel.counts["early"] += 1
            return
        stamp = time
        if fault:
            channel.counts[fault] += 1
            if fault != "bursts":
                self._discard_wrong_stamps(channel, stamp)
        if isinstance(channel, Encoder):
            return channel.add(stamp, value, now)
        if (
            channel.newest is not None
            and stamp <= channel.newest
            and not self._jumped(channel, stamp)
        ):
            channel.counts["repeated" if stamp == channel.newest else "out_of_order"] += 1
            return
        channel.advance_to(stamp)
        lead = 1 if self._released is None else stamp - self._released
        channel.silent = lead < -self._patience
        if lead <= (0 if self._common else -2 * _INSTANT):
            channel.counts["late"] += 1
            channel.passed = stamp
            return
        channel.pending.append(Reading(stamp, now, value))
        if len(channel.pending) > self._queue:
            channel.passed = channel.pending.popleft().stamp
            channel.counts["skipped"] += 1

    def pop(self, now: int, keep: int | None = None) -> list[Batch]:
        """Return the batches that are ready, or only the newest `keep` of them."""
        batches = []
        self.deadline = None
        while self.deadline is None and (first := self._earliest()):
            if batch := self._advance(first, now):
                batches.append(batch)
        if self._tendons and not batches and (batch := self._from_tendons(now)):
            batches.append(batch)
        if keep is not None and len(batches) > keep:
            self.counts["overrun"] += len(batches) - keep
            batches = batches[-keep:]
        if batches and self._restart:
            batches[0], self._restart = batches[0]._replace(restart=True), False
        return batches

    def _discard_wrong_stamps(self, channel: Channel, stamp: int) -> None:
        """Undo what a sensor's stamps did before they were known to be wrong."""
        is_sensor = not isinstance(channel, Encoder)
        if is_sensor and self._released is not None and self._released > stamp + self._patience:
            self.reset()
        if channel.newest is not None and abs(channel.newest - stamp) > self._patience:
            channel.forget()

    def _jumped(self, channel: Channel, stamp: int) -> bool:
        """Tell a jump back in time from a stray old reading, and follow the jump."""
        assert channel.newest is not None
        channel.backward += stamp < channel.newest
        if channel.backward < (2 if channel.newest - stamp > _JUMP else 5):
            return False
        if self._released is not None and stamp <= self._released:
            self.counts["time_jumps"] += 1
            self.reset()
        channel.forget()
        return True

    def _earliest(self) -> Reading | None:
        """Return the waiting reading with the lowest stamp."""
        first = None
        for channel in self.channels.values():
            if channel.pending and (first is None or channel.pending[0].stamp < first.stamp):
                first = channel.pending[0]
        return first

    def _advance(self, first: Reading, now: int) -> Batch | None:
        """Release the batch around the earliest reading, give up on sensors, or set the deadline."""
        slot, period = self._slot(first.stamp) if self._common else (first.stamp, 0)
        end = slot + (round(_WINDOW * period) if self._common else _INSTANT)
        chosen: dict[str, Reading] = {}
        awaited: list[tuple[int, Channel]] = []
        for name, channel in self.channels.items():
            start = slot - round(_WINDOW * min(period, channel.period)) if period else slot
            for reading in channel.pending:
                if reading.stamp >= start:
                    if reading.stamp <= end:
                        chosen[name] = reading
                    break
            else:
                due = slot if channel.newest is None else channel.newest + channel.period
                if due <= end and not channel.silent:
                    awaited.append((max(due, slot), channel))
        if not awaited:
            if not chosen:
                self._pass(chosen, slot)
                return None
            stamp = max([reading.stamp for reading in chosen.values()])
            for encoder in self.encoders.values():
                if (next_stamp := encoder.due(stamp, self._timeout)) is not None:
                    awaited.append((next_stamp, encoder))
            if not awaited:
                return self._batch(stamp, self._pass(chosen, slot))
        lag = min(reading.arrival - reading.stamp for reading in chosen.values() or [first])
        deadline = self._timeout + max(channel.expected(due + lag) for due, channel in awaited)
        # The stamps overrule a clock that stands still.
        overtaken = any(
            self.channels[name].pending[-1].stamp > end + self._patience for name in chosen
        )
        if now < deadline and not overtaken:
            self.deadline = deadline
            return None
        for _, channel in awaited:
            channel.silent = True
            channel.counts["timeouts"] += 1
        return None

    def _from_tendons(self, now: int) -> Batch | None:
        """Go on at the fastest sensor's rate, if all sensors are silent or there are none."""
        heard = [(c.arrival, c) for c in self.channels.values() if c.arrival is not None]
        if any(c.pending or now - arrival <= self._patience + 2 * c.period for arrival, c in heard):
            return None
        newest = [c.pending[-1] for c in self._tendons if c.pending]
        if (
            len(newest) < len(self._tendons)
            or now - min(r.arrival for r in newest) > self._patience
        ):
            return None
        stamp = min(reading.stamp for reading in newest)
        if self._released is not None and max(r.stamp for r in newest) < self._released - _JUMP:
            self.counts["time_jumps"] += 1
            self.reset()
        if self._released is None:
            since = max(c.pending[0].arrival for c in self._tendons)
            due = not self.channels or now - since > self._patience + _START
        else:
            due = stamp - self._released > _WINDOW * self.period()
        return self._batch(stamp, {}) if due else None

    def _slot(self, earliest: int) -> tuple[int, int]:
        """Return the time that the next batch is centred on, and the period of the pace."""
        alive = [
            channel for channel in self.channels.values() if channel.pending or not channel.silent
        ]
        period = attrgetter("period")
        fast_enough = [channel for channel in alive if channel.period <= self._slowest]
        pace = max(fast_enough, key=period) if fast_enough else min(alive, key=period)
        beat = earliest
        if pace.passed is not None:
            beat = pace.passed + pace.period * max(1, round((earliest - pace.passed) / pace.period))
        if pace.pending and pace.pending[0].stamp <= beat + _WINDOW * pace.period:
            beat = pace.pending[0].stamp
        return beat, pace.period

    def _pass(self, chosen: dict[str, Reading], slot: int) -> dict[str, Any]:
        """Take all readings up to the chosen ones, or up to `slot`. Return the chosen values."""
        values = {}
        for name, channel in self.channels.items():
            own, pending = chosen.get(name), channel.pending
            while pending and pending[0].stamp <= (own.stamp if own else slot):
                reading = pending.popleft()
                channel.passed = reading.stamp
                channel.counts["used" if reading is own else "skipped"] += 1
            if own:
                values[name] = own.value
        return values

    def _batch(self, stamp: int, readings: dict[str, Any]) -> Batch:
        self._released = stamp if self._released is None else max(stamp, self._released + 1)
        for name, encoder in self.encoders.items():
            if (value := encoder.at(self._released)) is not None:
                readings[name] = value
        return Batch(self._released, readings, False)


def synchronizer_for(
    system: System, timeout: float = TIMEOUT, min_rate: float = MIN_RATE, *, common: bool
) -> Synchronizer:
    """Return the synchronizer of a system's sensors and actuators."""
    delays = {name: own.delay for name, own in (*system.sensors.items(), *system.actuators.items())}
    sync = Synchronizer(
        system.sensors,
        timeout,
        min_rate,
        common=common,
        delays=delays,
        actuators=system.actuators,
        tendons=system.shaping_actuators(),
        switches=system.switches(),
    )
    sync.clocks.unstamped = {n for n, own in system.encoders().items() if own.index is not None}
    sync.clocks.unstamped |= system.switches().keys()  # which may be a `Bool`
    return sync
