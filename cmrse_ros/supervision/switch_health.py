"""The health record of a switch. It has no speed, and may be sent only when it changes."""

from cmrse_ros.common.poses import Array
from cmrse_ros.supervision.actuator_health import ActuatorHealth, Sample


class SwitchHealth(ActuatorHealth):
    """Its last value holds for good, also through a reset."""

    def take(self, sample: Sample, now: float, *, stamped: bool) -> None:
        """Note a reading, unless it is from after `now`."""
        if sample.time <= now:
            self.assumed = sample.value

    def nudge(self, seconds: float, row: Array) -> None:
        """Leave a setting as it is."""
