"""The health record of a sensor: all that is remembered of its readings, and what that says of the next."""

import math

import numpy as np

from cmrse_ros.common.poses import Array
from cmrse_ros.core.graph.mesh import Mesh
from cmrse_ros.model import defaults
from cmrse_ros.model.sensors import (
    DistributedSensor,
    GratingSensor,
    Layout,
    MountedSensor,
    OrientationSensor,
)
from cmrse_ros.supervision.jolts import Jolts
from cmrse_ros.supervision.labels import value_label
from cmrse_ros.supervision.leaps import Leaps
from cmrse_ros.supervision.misfit import MOST_REJECTED
from cmrse_ros.supervision.movement import Movement
from cmrse_ros.supervision.repeats import STILL, Repeats
from cmrse_ros.supervision.streak import Streak

_LEAST_FREEZE = 0.24  # s, for a freeze that only other readings show
_MANY_VALUES = 6  # values in a reading, from which they do not all repeat by chance


class SensorHealth:
    """`reading` is the solver's own array, which the methods blank where it is no measurement.

    Attributes:
        reason: why this batch's reading is a driver's placeholder, if it is.
        faults: the labels of what else of it is clearly the sensor's fault.
        disagreement: the stretch in which the gate has rejected most of its readings.
    """

    def __init__(self, mesh: Mesh, name: str, reading: Array) -> None:
        self.name, self.reading, self._system = name, reading, (system := mesh.system)
        self._sensor = sensor = system.sensors[name]
        self.has_gate = bool(defaults.gate(system, sensor))
        self.repeats, self.disagreement = Repeats(mesh, sensor), Streak()
        # Any sensor can bear witness that the robot moves.
        is_followed = system.motion or any(
            defaults.gate(system, s) for s in system.sensors.values()
        )
        self.movement = Movement(sensor) if is_followed else None
        is_tracker = isinstance(sensor, MountedSensor | OrientationSensor) and self.has_gate
        self.leaps = Leaps(sensor, mesh.units[0, 0]) if is_tracker else None
        self.is_rate = sensor.type == "gyroscope"  # which says nothing without the past
        gravity = math.hypot(*system.gravity or ())
        self._jolts = Jolts(sensor, gravity) if sensor.type == "accelerometer" else None
        self._has_stations = isinstance(sensor, DistributedSensor)
        values = len(sensor.places()) * len(sensor.used_rows())
        self._can_freeze = self.has_gate and (values >= _MANY_VALUES or not self._has_stations)
        labels = len(sensor.places()) if sensor.layout is Layout.BENDS else values
        self.most_outliers = MOST_REJECTED * labels
        self.reason: str | None = None
        self.faults: list[str] = []
        self.has_leapt = False
        self._latest = self._used = reading.copy()  # before the gate, and after it
        self._latest_time = self._used_time = self._counted = -math.inf
        self._outliers: set[str] = set()  # of the last reading
        self._rejected_since = math.inf

    @property
    def has_broken(self) -> bool:
        """Whether its newest reading has broken with those before it."""
        return bool(self.movement and self.movement.has_broken)

    @property
    def keeps_its_course(self) -> bool:
        """Whether nothing in its own past speaks against its newest reading. An outlier sets no course."""
        return not (self.has_broken or self.disagreement.has_failed_lately(self._latest_time))

    @property
    def needs_reference(self) -> bool:
        """Whether the solver has a pose of it that no earlier one could show to be flipped."""
        can_flip = self.leaps and self.leaps.can_flip and not self.leaps.has_reference
        return bool(can_flip) and not math.isnan(self.reading.item(0))

    def take(self, time: float, *, stamped: bool) -> None:
        """Note this batch's reading."""
        self.reason, self.faults = self.repeats.reason(self.reading, time), []
        if self.reason:
            self.has_leapt = False
            return
        if self.movement and not self.repeats.count:
            self.movement.add(self.reading, time)
        if self._jolts:
            self.has_leapt = self._jolts.is_jolted(self.reading, time)
            self.reason = self._jolts.lasting_cause(time) if self.has_leapt else None
        # A copy that outlasts the usual hold says that the tracker stays where it has leapt to.
        if self.leaps and (not self.repeats.count or (self.has_leapt and not self.repeats.is_held)):
            self.has_leapt = self.leaps.has_leapt(self.reading, time, stamped=stamped)

    def screen(self, time: float, moved_since: float) -> None:
        """Blank what is no measurement."""
        if not self.reason and self._is_frozen(min(moved_since, time - _LEAST_FREEZE)):
            self.reason = STILL
        if self.reason or self.has_leapt:
            self.faults, self.reading[:] = [self.name] * (not self.reason), np.nan
            self._latest, self._latest_time = self._used, self._used_time
            self.disagreement.end()
            return
        if self._has_stations and self.has_gate and not self.repeats.count:
            self._blank_stuck_values(time)
        if self._system.motion:
            self._latest = self.reading.copy()
            self._latest_time = self.measured_at(time)

    def measured_at(self, time: float) -> float:
        """Return when this batch's reading was taken."""
        return self.repeats.measured_at(
            time, was_moving=bool(self.movement and self.movement.speed)
        )

    def is_news(self, time: float, longest_pause: float) -> bool:
        """Return whether the past should take in this reading: a held one only after a pause."""
        if self.repeats.is_held and time - self._counted < longest_pause:
            return False
        self._counted = time
        return True

    def freshness(self, age: float) -> float:
        """Return the factor on the weights of an old reading, by how fast the sensor was moving."""
        return 1 / math.hypot(1.0, age * self.movement.speed) if self.movement else 1.0

    def recent(self, time: float, memory: float, *, unjudged: bool) -> tuple[Array, float] | None:
        """Return its last reading with its age, or the last that the gate has passed, if that is recent."""
        reading, then = (
            (self._latest, self._latest_time) if unjudged else (self._used, self._used_time)
        )
        return (reading, time - then) if time - then <= memory and not self.is_rate else None

    def forget_recent(self) -> None:
        """Let none of its earlier readings count as recent."""
        self._latest_time = self._used_time = -math.inf

    def note_outliers(self, outliers: list[str], time: float) -> None:
        """Take what the gate has rejected of this batch's reading."""
        if self.name in outliers or len(outliers) > self.most_outliers:
            self.disagreement.fail(time)
        elif self.disagreement:
            self.disagreement.succeed()

    def note_use(self, outliers: list[str], time: float) -> None:
        """Take what the gate has rejected of this batch's reading, in view of the past."""
        if self._outliers.isdisjoint(outliers):
            self._rejected_since = time if outliers else math.inf
        self._outliers = set(outliers)
        if self.name not in outliers:
            self._used = self.reading.copy() if outliers else self._latest
            self._used_time = self._latest_time

    def note_start(self, outliers: list[str], time: float) -> None:
        """Take what the gate has rejected of its recent reading, without the past."""
        self._outliers = set()
        self.note_use(outliers, time)
        self._counted = self._latest_time

    def has_been_rejected(self, seconds: float) -> bool:
        """Return whether the same values of its readings have been rejected for so long."""
        return self._latest_time - self._rejected_since >= seconds

    def _is_frozen(self, moved_since: float) -> bool:
        """Strains that have never changed may be meant as a constant, unless they are a fibre's."""
        if not (self.repeats.count and self._can_freeze and self.repeats.outlasts(moved_since)):
            return False
        is_gauge = self._has_stations and not isinstance(self._sensor, GratingSensor)
        return self.repeats.has_changed or not is_gauge

    def _blank_stuck_values(self, time: float) -> None:
        """Blank the values that stay exactly the same while most of their core moves."""
        assert self.movement
        if self.movement.oldest > (still := min(self.movement.since, time - _LEAST_FREEZE)):
            return
        stuck = (self.movement.changes <= still) & (self._sensor.weights() > 0)
        stuck &= 2 * stuck.sum(axis=0) < len(stuck)
        if self._sensor.layout is Layout.BENDS:
            stuck = stuck[:, :1] & stuck[:, 1:]
        for station, row in np.argwhere(stuck).tolist():
            self.reading[station, row] = np.nan
            self.faults.append(value_label(self._system, self.name, station, row))
