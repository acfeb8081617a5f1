"""A recording's readings in memory, as streams that can be read at any time."""

from collections import defaultdict
from collections.abc import Container, Iterable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cmrse_ros.common import poses
from cmrse_ros.common.covariance import covariance_of
from cmrse_ros.common.poses import Array
from cmrse_ros.common.progress import tracked
from cmrse_ros.common.time import SECOND
from cmrse_ros.core.graph.mesh import Mesh
from cmrse_ros.evaluation.truth_rows import with_valid_truth
from cmrse_ros.model.sensors import Layout
from cmrse_ros.model.system import System
from cmrse_ros.pipeline.clocks import Clocks
from cmrse_ros.recordings.recording import Recording
from cmrse_ros.recordings.source import Sample
from cmrse_ros.supervision.repeats import Repeats

_MOST_SAMPLES = 200_000  # of one recording; of a longer one, evenly spread clips are kept
_CLIP = 8 * SECOND  # long against any delay
_JUMP = SECOND // 2  # back in time, which two readings in a row prove
_WINDOWS = (2, 4, 8, 16, 32, 64)  # readings to each side, over which a rate may be measured
_LONGEST_WINDOW = 0.8  # s to each side
_RATES = 300  # from which a stream's noise is judged
_QUIET = 0.98  # the share of motion in the rates, above which a wider window would only blur them
_CLEAR = 1.5  # times the largest singular value of the noise
_SOUND = 95  # the percentile of second differences above which they may be flips or gaps
_WILD = 10.0  # times the usual uncertainty about a rate, which then spans a flip or a gap


class Samples(NamedTuple):
    """A stream at some times."""

    values: Array
    rates: Array  # per second
    nearest: Array  # the index of the reading that each value comes from
    valid: Array  # whether that reading is within a period


class Signal:
    """The readings of one sensor, actuator or truth entry, by rising times in seconds.

    A value between readings is the nearest reading, carried along by the rate around it. A mean of
    two would have less noise, and so would draw every delay towards half a period.
    """

    def __init__(self, times: Array, readings: list[Array], *, is_pose: bool) -> None:
        self.times, self.values = times, np.array(readings)
        self.covariances = [covariance_of(reading) for reading in readings]
        self.period = float(np.median(np.diff(times))) if len(times) > 1 else 0.0
        self._is_pose = is_pose

    def covers(self, times: Array) -> Array:
        """Return which times are within a period of a reading."""
        return np.abs(times - self.times[self._nearest(times)]) <= self.period

    def at(self, times: Array) -> Samples:
        """Return the stream at some times."""
        nearest = self._nearest(times)
        ahead = (times - self.times[nearest]).clip(-self.period, self.period)
        ahead = ahead.reshape(-1, *[1] * (self.values.ndim - 1))
        window, wiener, usual_error = self._rate_model
        rates, errors = self._rates(nearest, window)
        rates = (rates.reshape(len(times), -1) @ wiener).reshape(rates.shape)
        rates[_sizes(errors) > _WILD * usual_error] = 0.0
        values = self.values[nearest] + ahead * rates
        if self._is_pose:
            rotations = self.values[nearest, :3, :3]
            spin = np.nan_to_num(rotations.transpose(0, 2, 1) @ rates[:, :3, :3])
            spin = (spin - spin.transpose(0, 2, 1)) / 2
            twists = np.zeros((len(times), 6))
            twists[:, 3:] = (ahead * spin)[:, [2, 0, 1], [1, 2, 0]]
            values[:, :3, :3] = rotations @ poses.exp(twists)[:, :3, :3]
            rates[:, :3, :3] = np.nan_to_num(values[:, :3, :3]) @ spin
        return Samples(values, rates, nearest, self.covers(times))

    def roughness(self) -> float:
        """Return the second differences over the spread, along the direction in which it varies most.

        That is near zero for a motion that the readings resolve, and 2.4 for unrelated readings.
        """
        values = np.ma.masked_invalid(self.values.reshape(len(self.times), -1))
        values = (values - values.mean(axis=0)).filled(0.0)
        if len(values) < _WINDOWS[1] or not values.any():
            return np.inf
        main = values @ np.linalg.eigh(values.T @ values)[1][:, -1]
        bends = np.abs(np.diff(main, 2))
        return float(np.minimum(bends, np.percentile(bends, _SOUND)).mean() / np.abs(main).mean())

    def _nearest(self, times: Array) -> Array:
        return np.searchsorted((self.times[1:] + self.times[:-1]) / 2, times)

    def _rates(self, indices: Array, window: int) -> tuple[Array, Array]:
        """Return slopes that are independent of the readings' own noise, and a sample of their error.

        They are the mean and half the difference of two slopes, from odd and from even neighbours.
        """
        slopes, last = [], len(self.times) - 1
        indices = indices.clip(min(window, last // 2), max(last - window, last // 2))
        for steps in (np.arange(1, window + 1, 2), np.arange(2, window + 1, 2)):
            after = np.minimum(indices[:, None] + steps, last)
            before = np.maximum(indices[:, None] - steps, 0)
            rise = np.einsum("nk...,k->...n", self.values[after] - self.values[before], steps)
            run = (self.times[after] - self.times[before]) @ steps
            slopes.append(np.moveaxis(np.nan_to_num(rise / np.maximum(run, 1e-9)), -1, 0))
        return (slopes[0] + slopes[1]) / 2, (slopes[0] - slopes[1]) / 2

    @cached_property
    def _rate_model(self) -> tuple[int, Array, float]:
        """The window, the matrix that keeps the motion in a flattened slope, and its usual error."""
        count = len(self.times)
        for window in _WINDOWS:
            indices = np.unique(np.linspace(window, count - 1 - window, _RATES).astype(int))
            rates, errors = self._rates(indices, window)
            usual = float(np.percentile(_sizes(errors), 75))
            sound = _sizes(errors) <= _WILD * usual
            rates, errors = (own[sound].reshape(sound.sum(), -1) for own in (rates, errors))
            wiener, share = _wiener_filter(rates, errors)
            if share >= _QUIET or 2 * window * self.period > _LONGEST_WINDOW or 12 * window > count:
                break
        return window, wiener, usual


class Steps(Signal):
    """A switch's readings, each of which holds until the next."""

    def covers(self, times: Array) -> Array:
        """Return which times are not before the first reading."""
        return times >= self.times[0]

    def at(self, times: Array) -> Samples:
        """Return the last reading up to each time."""
        last = np.maximum(np.searchsorted(self.times, times, "right") - 1, 0)
        return Samples(self.values[last], 0 * self.values[last], last, self.covers(times))

    def roughness(self) -> float:
        """Return infinity, since steps resolve no motion."""
        return np.inf


def _wiener_filter(rates: Array, errors: Array) -> tuple[Array, float]:
    """Return the matrix that leaves of some rows only what stands out from a sample of their noise.

    Noise in a rate would seem to tell a delay, even of a sensor at rest. The number is the share of
    motion along the clearest direction.
    """
    noise = np.sqrt(np.mean(errors**2, axis=0)) + 1e-6 * np.abs(rates).max() + 1e-150
    _, singular, directions = np.linalg.svd(rates / noise, full_matrices=False)
    clear = singular > _CLEAR * max(np.linalg.norm(errors / noise, 2), len(rates) ** 0.5)
    directions, shares = directions[clear], 1 - len(rates) / singular[clear] ** 2
    return (directions.T * shares) @ directions * noise / noise[:, None], shares.max(initial=0.0)


def _sizes(values: Array) -> Array:
    return np.linalg.norm(values.reshape(len(values), -1), axis=1)


Timeline = dict[str, Signal]  # streams whose times can be compared


def read_timelines(recording: Recording) -> list[Timeline]:
    """Return a recording's streams, with a new timeline after each jump back in time."""
    system = recording.system
    switches = system.switches()
    grouped: dict[int, dict[str, list[Sample]]] = defaultdict(lambda: defaultdict(list))
    for timeline, sample in _clips(_in_order(_corrected(recording), switches), switches):
        grouped[timeline][sample.name].append(sample)
    states = {n: np.array([own.initial]) for n, own in switches.items() if own.initial is not None}
    return [_timeline(system, samples, states) for samples in grouped.values()]


def _corrected(recording: Recording) -> Iterator[Sample]:
    """Yield the samples as the node would take them: less their delays, and without lost readings."""
    system, mesh = recording.system, Mesh(recording.system)
    inputs = (*system.sensors.items(), *system.actuators.items())
    clocks = Clocks({name: round(entry.delay * SECOND) for name, entry in inputs}, 0)
    clocks.unstamped = {n for n, own in system.encoders().items() if own.index is not None}
    clocks.unstamped |= system.switches().keys()
    lost = {name: Repeats(mesh, sensor) for name, sensor in system.sensors.items()}

    def warn(text: str) -> None:
        recording.warn(f"{recording.path}: {text}")

    events = tracked(recording.events(), "reading", recording.size)
    for event in with_valid_truth(system, events, warn):
        if not isinstance(event, Sample):
            continue
        if (name := event.name) in system.truth:
            yield event
            continue
        stamp = clocks.correct(name, event.stamp, event.arrival, event.value).time
        if stamp is not None and not (name in lost and lost[name].reason(event.value)):
            yield event._replace(stamp=stamp)


def _in_order(samples: Iterable[Sample], switches: Container[str]) -> Iterator[tuple[int, Sample]]:
    """Yield each sample with its timeline, in which its stamps rise. A switch's are its changes."""
    timeline, newest, behind = 0, dict[str, int](), set[str]()
    told: dict[str, tuple[int, float]] = {}  # by each switch, in which timeline
    for sample in samples:
        name, stamp = sample.name, sample.stamp
        if name in switches:
            if told.get(name) != (state := (timeline, sample.value.item())):
                yield timeline, sample
            told[name] = state
            continue
        if name in newest and stamp <= newest[name]:
            has_jumped = stamp < newest[name] - _JUMP
            if not (has_jumped and name in behind):
                if has_jumped:
                    behind.add(name)
                continue
            timeline, newest = timeline + 1, {}
        newest[name] = stamp
        behind.discard(name)
        yield timeline, sample


def _clips(
    samples: Iterable[tuple[int, Sample]], switches: Container[str]
) -> list[tuple[int, Sample]]:
    """Return all samples, or evenly spread clips if there are too many. Those of switches all stay."""
    kept: list[tuple[int, int, Sample]] = []  # with the clip and the timeline of each
    stride, start = 1, None
    for timeline, sample in samples:
        if sample.name in switches:
            kept.append((0, timeline, sample))
            continue
        start = sample.arrival if start is None else start
        if (clip := max(sample.arrival - start, 0) // _CLIP) % stride == 0:
            kept.append((clip, timeline, sample))
            if len(kept) > _MOST_SAMPLES and clip >= stride:
                stride *= 2
                kept = [entry for entry in kept if entry[0] % stride == 0]
    return [entry[1:] for entry in kept]


def _timeline(
    system: System, samples: dict[str, list[Sample]], states: dict[str, Array]
) -> Timeline:
    """Return the streams of some samples. `states` has that of each switch before them, and then after."""
    epoch, line = min(own[0].stamp for own in samples.values()), Timeline()
    layouts = {name: entry.layout for name, entry in system.entries().items()}
    for name in dict.fromkeys([*samples, *states]):
        own = samples.get(name, [])
        times, values = np.array([s.stamp - epoch for s in own]) / SECOND, [s.value for s in own]
        if name in states:
            times, values = np.append(-np.inf, times), [states[name], *values]
        if name in system.switches():  # a later message overrules an earlier, whatever their stamps
            times, states[name] = np.minimum.accumulate(times[::-1])[::-1], values[-1]
            line[name] = Steps(times, values, is_pose=False)
        else:
            is_pose = layouts.get(name) in (Layout.POSE, Layout.ROTATION)
            line[name] = Signal(times, values, is_pose=is_pose)
    return line
