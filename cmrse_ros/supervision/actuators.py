"""Turns the actuators' readings into settings of an `Actuation`, through the health record of each."""

from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from cmrse_ros.common.errors import ReadingError
from cmrse_ros.common.poses import Array
from cmrse_ros.core.graph.measurements import as_array
from cmrse_ros.model.actuators import PoseActuator, ScalarActuator
from cmrse_ros.model.system import System
from cmrse_ros.supervision.actuator_health import ActuatorHealth, Sample
from cmrse_ros.supervision.readings import ReadingValidator
from cmrse_ros.supervision.switch_health import SwitchHealth

_HORIZON = 0.25  # s of silence after which an estimate is stale, unless `motion` gives another

Taken = list[tuple[ActuatorHealth, float, Any]]  # each value with its age


class Timed(NamedTuple):
    """An actuator's readings around the stamp of a batch, each with its age. The last may be negative."""

    readings: tuple[tuple[float, Any], ...]


class Actuators:
    """The actuators of one system."""

    def __init__(self, system: System, validator: ReadingValidator, first_setting: Array) -> None:
        self._validator, self._first_setting = validator, first_setting.copy()
        self._horizon = system.motion.horizon if system.motion else _HORIZON
        self.records = [
            (SwitchHealth if own.type == "switch" else ActuatorHealth)(system, name, self._horizon)
            for name, own in system.actuators.items()
        ]
        self._origins = {
            name: actuator.origin.matrix()
            for name, actuator in system.actuators.items()
            if isinstance(actuator, PoseActuator)
        }

    def reset(self) -> None:
        """Forget all readings."""
        for record in self.records:
            record.reset()

    def take_from(self, readings: dict[str, Any]) -> Taken:
        """Remove the actuators' readings from a batch, and return them validated, for `add`."""
        taken = []
        for record in self.records:
            if (given := readings.pop(record.name, None)) is None:
                continue
            for age, reading in given.readings if type(given) is Timed else [(0.0, given)]:
                try:
                    value = self._value(record, reading)
                except ReadingError as error:
                    raise ReadingError(record.name, error.problem, "actuator") from None
                if value is not None:
                    taken.append((record, age, value))
        return taken

    def add(self, taken: Taken, time: float, *, stamped: bool) -> None:
        """Note the readings of a batch."""
        for record, age, value in taken:
            record.take(Sample(round(time - age, 9), value), round(time, 9), stamped=stamped)

    def setting_at(self, time: float, *, with_suspects: bool = False) -> Array:
        """Return the setting at a time from the last batch on."""
        setting, time = self._first_setting.copy(), round(time, 9)
        for record, row in zip(self.records, setting, strict=True):
            record.write(time, row, with_suspect=with_suspects)
        return setting

    def nudged(self, setting: Array, seconds: float) -> Array:
        """Return a setting a moment later."""
        setting = setting.copy()
        for record, row in zip(self.records, setting, strict=True):
            record.nudge(seconds, row)
        return setting

    def silent_at(self, time: float) -> tuple[str, ...]:
        """Return a sentence for each actuator that has no recent reading, right or wrong."""
        found = []
        for record in self.records:
            if not (record.values or record.reason) and record.assumed is None:
                found.append(f"actuator '{record.name}' has had no reading")
            elif (age := record.silence(time)) > self._horizon:
                words = f"actuator '{record.name}' has been silent for {age:.2f} s"
                found.append(words + f"; {record.reason}" * bool(record.reason))
        return tuple(found)

    def unsettled(self) -> tuple[str, ...]:
        """Return a sentence for each actuator whose last reading is held back, and may yet be right."""
        return tuple(f"actuator '{r.name}': {r.reason}" for r in self.records if r.is_unsettled)

    def _value(self, record: ActuatorHealth, reading: Any) -> Any:
        """Return the value of a reading, or None if it is missing."""
        if isinstance(actuator := record.actuator, ScalarActuator):
            if type(reading) is np.ndarray and reading.size == 1 and reading.dtype == float:
                reading = reading.item()
            elif not isinstance(reading, float) and not isinstance(reading, Real | np.bool_):
                reading = as_array(
                    record.name, np.squeeze(np.asarray(reading, object)).tolist(), ()
                )
            if not abs(reading := float(reading)) < 1e9 and self._validator.check(
                record.name, np.array([reading])
            ):
                return None
            return actuator.value(reading)
        pose = as_array(record.name, reading, (4, 4))
        if self._validator.check(record.name, pose) or np.isnan(pose).any():
            return None
        return self._origins[record.name] @ pose
