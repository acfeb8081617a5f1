"""Batches spread evenly over recordings, which can be read again with other delays."""

import copy
from collections import Counter
from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

import numpy as np

from cmrse_ros.calibration.streams import Timeline, read_timelines
from cmrse_ros.common.covariance import with_covariance
from cmrse_ros.common.errors import InputError
from cmrse_ros.common.poses import Array
from cmrse_ros.estimator.estimator import Estimator
from cmrse_ros.model.editing import edited, without_mechanics
from cmrse_ros.model.sensors import FbgSensor, InertialSensor, LoadSensor, MountedSensor
from cmrse_ros.model.system import System
from cmrse_ros.recordings.recording import Recording
from cmrse_ros.supervision.labels import place_of, sensor_of

TRUTH_SIGMA = (5e-4, 5e-4, 5e-4, 0.02, 0.02, 0.02)  # m and rad, where a truth entry gives none
_TRUE_LOAD = 0.02  # of a load's usual size, likewise
_BAD = 0.9999  # the gate that finds bad gratings
_GRATING_BATCHES = 30  # on which it is tried
_RESOLVED = 0.3  # the roughness of a sine with a dozen readings to its period


class SampledBatch(NamedTuple):
    """The readings of one instant, truth included, and how fast each one changes."""

    readings: dict[str, Any]
    rates: dict[str, Any]

    def sensed_by(self, system: System) -> dict[str, Any]:
        """Return the readings that a system estimates from."""
        return {
            n: r for n, r in self.readings.items() if n in system.sensors or n in system.actuators
        }

    def without(self, names: Collection[str]) -> "SampledBatch":
        """Return the batch less some readings."""
        return self._replace(readings={n: r for n, r in self.readings.items() if n not in names})


def frame_by_frame(system: System) -> System:
    """Return a system that takes each batch alone, and trusts every reading that such a batch can use."""
    sensors = {
        name: system.sensors[name].model_dump(exclude_unset=True) | {"gate": None}
        for name in _of_single_batches(system)
    }
    return edited(
        system, {("motion",): False, ("solver", "backend"): "builtin", ("sensors",): sensors}
    )


def _of_single_batches(system: System) -> list[str]:
    """Return all sensors but gyroscopes and accelerometers, whose readings need those before them."""
    return [name for name, own in system.sensors.items() if not isinstance(own, InertialSensor)]


def truth_as_sensors(system: System, names: Sequence[str]) -> System:
    """Return a system whose only truth entries, those among `names`, have become sensors."""
    sensors: dict[tuple[str, ...], Any] = {}
    for name in (name for name in system.truth if name in names):
        entry, own = system.truth[name], {}
        if isinstance(entry, LoadSensor):
            sizes = system.loads[entry.load].sigmas()[: len(entry.rows())]
            own["sigma"] = entry.sigma or (_TRUE_LOAD * sizes[entry.weights() > 0]).tolist()
        else:
            own = {"sigma": entry.sigma or TRUTH_SIGMA, "offset_sigma": 0.0}
        sensors["sensors", name] = entry.model_dump(exclude_unset=True) | own | {"gate": None}
    return edited(system, {("truth",): {}, **sensors})


def delays_of(system: System) -> dict[str, float]:
    """Return the delay of every sensor, actuator and truth entry."""
    entries = (*system.sensors.items(), *system.actuators.items(), *system.truth.items())
    return {name: entry.delay for name, entry in entries}


class BatchSet:
    """Up to `most` instants. With `truth`, those that have pose or position truth, if any do.

    They are the stamps of the slowest truth entry or else sensor, which is the `pace`. `markers`
    names that truth, and `truths` also that of loads.
    """

    def __init__(self, recordings: Sequence[Recording], most: int, *, truth: bool) -> None:
        self.system = system = recordings[0].system
        self.label = ", ".join(str(recording.path) for recording in recordings)
        self.warn = recordings[0].warn
        markers = [n for n, e in system.truth.items() if truth and isinstance(e, MountedSensor)]
        forces = [n for n, e in system.truth.items() if truth and isinstance(e, LoadSensor)]
        wanted = {*_of_single_batches(system), *system.actuators, *markers, *forces}
        self._timelines = [
            {n: stream for n, stream in line.items() if n in wanted}
            for recording in recordings
            for line in read_timelines(recording)
        ]
        self._declared = delays_of(system)
        self._blanks: list[tuple[str, tuple[int, int]]] = []  # each bad grating and core
        found = [self._instants(line, markers) for line in self._timelines]
        if not any(len(times) for _, times in found):
            for line in self._timelines:
                for name in line.keys() & markers:
                    self.warn(f"{self.label}: '{name}' has no row at the time of a reading")
                    del line[name]
            found = [self._instants(line, list(system.sensors)) for line in self._timelines]
        self.pace = max(found, key=lambda own: len(own[1]), default=("",))[0]
        self._lines = np.repeat(np.arange(len(found)), [len(times) for _, times in found])
        self._times = np.concatenate([np.empty(0), *(times for _, times in found)])
        self._thin(most)
        present = {name for batch in self.read() for name in batch.readings}
        self.names = [name for name in self._declared if name in present]
        self.markers = [name for name in markers if name in present]
        self.truths = [name for name in (*markers, *forces) if name in present]
        self._find_bad_gratings()

    def __len__(self) -> int:
        return len(self._times)

    def require(self, least: int, purpose: str) -> None:
        """Refuse too few instants."""
        if len(self) < least:
            raise InputError(
                f"{self.label}: has {len(self)} batches; {purpose} needs at least {least}. A batch "
                "needs every actuator's reading, and a sensor's or else tendons, chambers or tubes "
                "with position truth"
            )

    def thinned(self, most: int) -> "BatchSet":
        """Return up to `most` of the instants, at even steps."""
        fewer = copy.copy(self)
        fewer._thin(most)
        return fewer

    def chosen(self, kept: Array) -> "BatchSet":
        """Return the instants that a mask marks."""
        fewer = copy.copy(self)
        fewer._lines, fewer._times = self._lines[kept], self._times[kept]
        return fewer

    def under(self, system: System) -> "BatchSet":
        """Return the same instants for a variant of the system, which may have fewer entries."""
        other, known = copy.copy(self), delays_of(system)
        other.system = system
        other._timelines = [{n: line[n] for n in line if n in known} for line in self._timelines]
        other.names, other.truths = (
            [n for n in own if n in known] for own in (self.names, self.truths)
        )
        return other

    def period(self, name: str) -> float:
        """Return the seconds between the readings of an entry."""
        return max(line[name].period for line in self._timelines if name in line)

    def resolves_motion(self) -> bool:
        """Return whether the readings follow a motion. Separate static shapes say nothing of delays."""
        streams = (stream for line in self._timelines for stream in line.values())
        return any(stream.roughness() < _RESOLVED for stream in streams)

    def shifts(self, system: System) -> dict[str, float]:
        """Return how much later a system's delays have each stream read. The pace stays."""
        changes = {n: delay - self._declared[n] for n, delay in delays_of(system).items()}
        return {name: change - changes.get(self.pace, 0.0) for name, change in changes.items()}

    def read(self, shifts: dict[str, float] | None = None) -> list[SampledBatch]:
        """Return the batches. One that lacks an actuator's reading is left empty."""
        batches = [SampledBatch({}, {}) for _ in self._times]
        for index, line in enumerate(self._timelines):
            own = np.flatnonzero(self._lines == index)
            for name, stream in line.items() if len(own) else ():
                samples = stream.at(self._times[own] + (shifts or {}).get(name, 0.0))
                for place in (place for fibre, place in self._blanks if fibre == name):
                    samples.values[:, place[0], place[1]] = np.nan
                for k, value, rate, nearest, valid in zip(own, *samples, strict=True):
                    if (covariance := stream.covariances[nearest]) is not None:
                        value = with_covariance(value, covariance)
                    elif value.size == 1 and name in self.system.actuators:
                        value, rate = value.item(), rate.item()
                    if valid:
                        batches[k].readings[name], batches[k].rates[name] = value, rate
        driven = self.system.actuators.keys()
        return [b if driven <= b.readings.keys() else SampledBatch({}, {}) for b in batches]

    def centre(self, names: Sequence[str]) -> Array:
        """Return the mean position that some trackers read, in their own frame. Zero if unknown."""
        values = [b.readings[name] for b in self.read() for name in names if name in b.readings]
        points = np.reshape([v[:3, 3] if np.ndim(v) == 2 else v for v in values], (len(values), -1))
        return np.ma.masked_invalid(points).mean(axis=0).filled(0.0)

    def _instants(self, line: Timeline, paces: list[str]) -> tuple[str, Array]:
        """Return a timeline's pace, and those of its stamps that have a sensor and all actuators.

        Without any sensor, tendons, chambers or tubes give the shape.
        """
        paces = [name for name in paces if name in line]
        if not paces or not self.system.actuators.keys() <= line.keys():
            return "", np.empty(0)
        pace = max(paces, key=lambda name: line[name].period)
        times, is_driven = line[pace].times, bool(self.system.shaping_actuators())
        sensed = np.full(len(times), self.system.sensors.keys().isdisjoint(line) and is_driven)
        for name in line.keys() & self.system.sensors.keys():
            sensed |= line[name].covers(times)
        for name in self.system.actuators:
            sensed &= line[name].covers(times)
        return pace, times[sensed]

    def _thin(self, most: int) -> None:
        kept = np.linspace(0, len(self) - 1, min(most, len(self))).round().astype(int)
        self._lines, self._times = self._lines[kept], self._times[kept]

    def _find_bad_gratings(self) -> None:
        """Leave out gratings that a gate rejects in most batches: one would bias every result."""
        fibres = {name: s for name, s in self.system.sensors.items() if isinstance(s, FbgSensor)}
        if not fibres.keys() & self.names:
            return
        # Trackers and statics stay out of it, since they are not calibrated yet.
        system = frame_by_frame(without_mechanics(self.system))
        estimator = Estimator(edited(system, {("sensors", name, "gate"): _BAD for name in fibres}))
        sample = [
            {n: r for n, r in batch.readings.items() if n in fibres or n in system.actuators}
            for batch in self.thinned(_GRATING_BATCHES).read()
        ]
        counts = Counter(key for readings in sample for key in estimator.update(readings).rejected)
        bad = [
            key for key, count in counts.items() if 2 * count > len(sample) and key not in fibres
        ]
        values = sum(np.prod(fibre.shape()) for fibre in fibres.values())
        if bad and 10 * len(bad) <= values:  # else the sigma is wrong
            self.warn(f"{self.label}: leaving out {', '.join(bad)}, which disagree with the rest")
            self._blanks = [(sensor_of(key), place_of(system, key)) for key in bad]
