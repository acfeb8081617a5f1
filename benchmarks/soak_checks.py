"""What the soak asks of every estimate."""

from collections import Counter
from collections.abc import Mapping

import numpy as np

from cmrse_ros import System
from cmrse_ros.common.poses import Array
from cmrse_ros.model.sensors import MountedSensor
from cmrse_ros.simulation.robot import Robot

SIGMAS, DISTANCE, PATIENCE = 5.0, 0.01, 0.25  # no `ok` is this far off in both for so many seconds
GROWTH = 0.05  # of memory
SETTLED = 0.2  # of a run, after which memory must be flat

# For each part, the arclengths, poses and covariances of its nodes. A body has one node.
Parts = Mapping[str, tuple[Array, Array, Array]]


def indefinite(covariances: Array) -> bool:
    """Return whether any matrix has an eigenvalue below zero by more than rounding."""
    sigmas = np.sqrt(np.abs(covariances.diagonal(0, 1, 2))) + 1e-150
    return bool(
        np.linalg.eigvalsh(covariances / sigmas[:, :, None] / sigmas[:, None]).min() < -1e-6
    )


def faults_in(values: Array, skew: Array, covariances: Array) -> list[str]:
    """Name what is wrong with some output."""
    if not all(np.isfinite(array).all() for array in (values, skew, covariances)):
        return ["NaN"]
    return ["skewed rotation"] * bool(np.abs(skew).max() > 1e-12) + [
        "indefinite covariance"
    ] * indefinite(covariances)


class TruthWatch:
    """Holds `ok` estimates against the robot at their stamps. Only truth at nodes counts.

    A stretch of wrong estimates ends with a right one, or after `PATIENCE` without a wrong one. So
    a status that flickers hides nothing.
    """

    def __init__(self, system: System, robot: Robot) -> None:
        self._system, self.robot, self._random = system, robot, np.random.default_rng(0)
        self._places = [n for n, entry in system.truth.items() if isinstance(entry, MountedSensor)]
        self.cause = "no fault"
        self.undetectable = False  # whether the cause gives the very readings of a sound robot
        self.faults, self.undetected = Counter[str](), Counter[str]()
        self.checked, self.longest = 0, 0.0
        self._first = self._last = -np.inf  # of the present stretch
        self._reported = False

    def see(self, now: float, stamp: float, parts: Parts) -> None:
        """Take an `ok` estimate that came out at `now`."""
        self.checked += 1
        if not (error := self._error(stamp, parts)):
            self._last = -np.inf
            return
        if now - self._last > PATIENCE:
            self._first, self._reported = now, False
        self._last = now
        if self.undetectable:
            self.undetected[self.cause] += 1
            return
        self.longest = max(self.longest, now - self._first)
        if now - self._first > PATIENCE + 1e-6 and not self._reported:
            self._reported = True
            self.faults[f"ok but wrong: {self.cause}"] += 1
            print(f"ok but wrong: {self.cause}: {error}", flush=True)

    def _error(self, stamp: float, parts: Parts) -> str:
        for name, true in self.robot.read(stamp, self._places, self._random).items():
            place = self._system.truth[name].places()[0]
            if place.part not in parts:  # it is released
                continue
            arclengths, poses, covariances = parts[place.part]
            at = self._system.locate(place, arclengths[-1])
            if not np.isclose(arclengths[node := np.abs(arclengths - at).argmin()], at):
                continue
            position = true[:3, 3] if true.ndim == 2 else true
            gap = (position - poses[node, :3, 3]) @ poses[node, :3, :3]
            if (distance := np.linalg.norm(gap)) > DISTANCE:
                sigmas = np.sqrt(gap @ np.linalg.solve(covariances[node, :3, :3], gap))
                if sigmas > SIGMAS:
                    return f"{name} is {1e3 * distance:.0f} mm and {sigmas:.0f} sigmas off"
        return ""
