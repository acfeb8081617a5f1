"""Recordings as arrays: read from a file, or simulated."""

import os
from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import groupby

import numpy as np

from cmrse_ros.api.arguments import RecordingLike, number, opened
from cmrse_ros.common import options
from cmrse_ros.common.covariance import covariance_of
from cmrse_ros.common.errors import InputError
from cmrse_ros.common.files import as_path
from cmrse_ros.common.poses import Array
from cmrse_ros.common.progress import tracked
from cmrse_ros.common.time import SECOND
from cmrse_ros.model.loader import SystemLike, load_system
from cmrse_ros.model.system import System
from cmrse_ros.pipeline.synchronizer import synchronizer_for
from cmrse_ros.recordings.arrays import ArraySource
from cmrse_ros.recordings.formats import OF_READINGS, format_of
from cmrse_ros.recordings.recording import Recording
from cmrse_ros.recordings.simulated import batch_count, simulated_batches
from cmrse_ros.recordings.writing import write_readings

_MOST_READINGS = 4_000_000  # about 2 GB while they are gathered
_TOO_MANY = f"a recording in memory has a limit of {_MOST_READINGS} readings"

_Row = tuple[str, int, Array]  # a name, a stamp and a reading


class Readings(dict[str, tuple[Array, ...]]):
    """A recording: `(stamps, readings)` by the name of each sensor, actuator and truth entry.

    A sensor with `sigma: message` has its covariances as a third array.
    """

    _system: System

    def save(self, path: str | os.PathLike[str], format: str | None = None) -> None:
        """Write a new folder of `.csv`, `.mcap` or `.db3`."""
        form = format_of(path := as_path(path), format, OF_READINGS)
        names = [n for n in (*self._system.encoders(), *self._system.entries()) if n in self]
        source = ArraySource(self._system, self, names, lambda _: None)
        samples = sorted(source.samples(), key=lambda sample: sample.stamp)
        batches = (
            (stamp, {sample.name: sample.value for sample in own})
            for stamp, own in groupby(tracked(samples, "saving"), lambda sample: sample.stamp)
        )
        write_readings(self._system, batches, path, form)

    def __repr__(self) -> str:
        counts = ", ".join(f"{name}: {len(own[0])}" for name, own in self.items())
        return f"Readings({counts})"


def load_recording(system: SystemLike, recording: RecordingLike) -> Readings:
    """Return the valid readings of a bag or of some tables, as arrays."""
    source = opened(system, recording)
    return _gathered(source.system, _on_one_clock(source))


def simulate(
    system: SystemLike,
    duration: float = 12.0,
    rate: float = 40.0,
    seed: int = 0,
    noise: float = 1.0,
) -> Readings:
    """Return a recording of the simulated robot, with truth. `noise` multiplies every sigma."""
    system = load_system(system)
    duration = number("duration", duration, options.DURATION)
    rate = number("rate", rate, options.RATE)
    seed = number("seed", seed, options.SEED, whole=True)
    noise = number("noise", noise, options.NOISE)
    if batch_count(duration, rate) * len([*system.encoders(), *system.entries()]) > _MOST_READINGS:
        raise InputError(f"duration: {_TOO_MANY}; shorten it, or use 'cmrse simulate'")
    batches = simulated_batches(system, duration, rate, seed, noise)
    return _gathered(system, ((n, stamp, v) for stamp, own in batches for n, v in own.items()))


def _on_one_clock(recording: Recording) -> Iterator[_Row]:
    """Yield the readings with stamps that no longer need their times of arrival."""
    system = recording.system
    clocks = synchronizer_for(system, common=False).clocks
    for count, sample in enumerate(tracked(recording, "reading", recording.size)):
        if count >= _MOST_READINGS:
            raise InputError(f"{recording.path}: {_TOO_MANY}; give its path instead")
        arrival, name, stamp, value = sample
        if name in system.truth:
            yield name, clocks.follow(stamp, arrival), value
        elif (time := clocks.correct(name, stamp, arrival, value).time) is None:
            recording.note(f"left out readings of '{name}' whose stamps lay in the future")
        else:
            entry = system.sensors.get(name) or system.actuators[name]
            yield name, time + round(entry.delay * SECOND), value


def _gathered(system: System, rows: Iterable[_Row]) -> Readings:
    by_name = defaultdict(list)
    for name, stamp, value in rows:
        by_name[name].append((stamp / SECOND, value))
    found = Readings()
    found._system = system
    for name, own in by_name.items():
        stamps, values = zip(*own, strict=True)
        array = np.array(values)
        found[name] = np.array(stamps), array.ravel() if name in system.encoders() else array
        if name in system.sensors and system.sensors[name].sigma_from_message:
            found[name] += (np.array([covariance_of(value) for value in values]),)
    return found
