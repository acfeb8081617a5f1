"""What every driver gives its node."""

from collections import Counter
from typing import NamedTuple

from cmrse_ros.common.health import Health, Level
from cmrse_ros.common.poses import Array

# Seconds between attempts to connect: soon after a glitch, and without load during an outage.
FIRST_RETRY, LONGEST_RETRY = 0.05, 0.5


class Frame(NamedTuple):
    """The usable readings of one instant."""

    time: float  # by time.monotonic
    readings: dict[str, Array]


class Driver:
    """A device that is polled from one thread, and that reconnects by itself."""

    def __init__(self, device: str, address: str, sensors: list[str]) -> None:
        self.sensors = sensors
        self.counts: Counter[str] = Counter()
        self.fault: str | None = "connecting"  # why nothing is coming
        self._device, self._address = device, address
        self._problems: dict[str, str] = {}  # of the device or a sensor, since the last report
        self._delivered: set[str] = set()  # the sensors with a reading since then
        self._retry = FIRST_RETRY

    def poll(self, timeout: float) -> list[Frame]:
        """Wait for frames, for about `timeout` seconds at most."""
        raise NotImplementedError

    def close(self) -> None:
        """Release the device."""
        raise NotImplementedError

    def health(self) -> list[Health]:
        """Return the state of the device and of each sensor since the last call."""
        values = {"address": self._address} | {
            key: self.counts[key] for key in ("frames", "corrupt", "lost", "reconnects")
        }
        problem = self._problems.get(self._device)
        level = Level.ERROR if self.fault else Level.WARN if problem else Level.OK
        report = [Health(self._device, level, self.fault or problem or "ok", values)]
        for name in self.sensors:
            key = f"sensor {name}"
            problem = self.fault or self._problems.get(key)
            level = Level.WARN if name in self._delivered else Level.ERROR
            own = {"readings": self.counts[key]}
            report.append(Health(key, level if problem else Level.OK, problem or "ok", own))
        self._problems.clear()
        self._delivered.clear()
        return report

    def _deliver(self, time: float, readings: dict[str, Array], problems: dict[str, str]) -> Frame:
        """Count one frame from the device, and note its problems for the diagnostics."""
        self.fault, self._retry = None, FIRST_RETRY
        self.counts.update(["frames", *(f"sensor {name}" for name in readings)])
        self._delivered.update(readings)
        self._problems |= {f"sensor {name}": problem for name, problem in problems.items()}
        return Frame(time, readings)

    def _corrupt(self, problem: str) -> None:
        self.counts["corrupt"] += 1
        self._problems[self._device] = problem

    def _back_off(self, fault: str) -> float:
        """Note a lost connection, and return the seconds until the next try."""
        self.counts["reconnects"] += self.fault is None
        self.fault, delay = fault, self._retry
        self._retry = min(2 * delay, LONGEST_RETRY)
        return delay
