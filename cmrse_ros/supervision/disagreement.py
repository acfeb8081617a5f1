"""Tells a sensor that keeps disagreeing with the rest from one that has a glitch.

A gate takes the side of the majority. That is right for a glitch. But a wrong length or mounting
also sets one sensor against the others, and then the rejected one may be the only one that is right.
Actuators alone are no majority until some sensor has agreed with them.
"""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from cmrse_ros.mechanics.solver import RobotSolver
from cmrse_ros.model.sensors import Layout
from cmrse_ros.supervision.labels import of_sensor, sensor_of
from cmrse_ros.supervision.misfit import MOST_REJECTED
from cmrse_ros.supervision.solution import UNSTAMPED_PERIOD, Solution, Status

_LASTING = 0.19  # s: longer than the filter locks out a sound sensor, and under a quarter second
_IN_A_ROW = 3  # rejections that are no chance, and readings that pass to end a disagreement
_FORGOTTEN = 2.0  # s without a rejection, as when the sensor has been switched off


@dataclass
class _Run:
    """A stretch in which most of a sensor's readings were rejected."""

    first: float
    last: float
    lead: int = 0  # of the rejected readings over those that passed
    passed: int = 0  # in a row
    lasting: bool = False


class Disagreements:
    """Follows what a gate rejects, and makes solutions `inconsistent` while that lasts."""

    def __init__(self, solver: RobotSolver) -> None:
        self._slots = solver.slots
        # How many of its labels a sensor may lose, and still agree as a whole.
        self._spare = {
            name: MOST_REJECTED
            * len(sensor.places())
            * (1 if sensor.layout is Layout.BENDS else len(sensor.used_rows()))
            for name, sensor in solver.system.sensors.items()
        }
        self.reset()

    def reset(self) -> None:
        """Forget earlier batches."""
        self._runs: dict[str, _Run] = {}
        self._time = 0.0
        self._confirmed = False  # whether any good estimate has used a sensor

    def add(self, solution: Solution, faulty: Collection[str], stamp: float | None) -> None:
        """Take a batch's solution, and the labels of what is known to be no measurement."""
        time = self._time = self._time + UNSTAMPED_PERIOD if stamp is None else stamp
        if not self._confirmed and solution.status is Status.OK:
            self._confirmed = not np.isnan(solution.posterior.residuals).all()
        if not (solution.rejected or self._runs):
            return
        outliers = [label for label in solution.rejected if label not in faulty]
        for name in sorted({*map(sensor_of, outliers), *self._runs}):
            if name in outliers or len(of_sensor(name, outliers)) > self._spare[name]:
                run = self._runs.setdefault(name, _Run(time, time))
                run.last, run.lead, run.passed = time, run.lead + 1, 0
                run.lasting |= run.lead >= _IN_A_ROW and time - run.first >= _LASTING
                run.lasting |= solution.status is Status.OK and not self._confirmed
            elif own := self._runs.get(name):
                if not np.isnan(solution.posterior.residuals[self._slots[name].stations]).all():
                    own.lead, own.passed = own.lead - 1, own.passed + 1
                agrees = own.lead <= 0 or own.passed >= _IN_A_ROW
                if agrees or name in faulty or abs(time - own.last) > _FORGOTTEN:
                    del self._runs[name]

    def judged(self, solution: Solution) -> Solution:
        """Return a solution or a prediction with the status that a lasting disagreement gives it."""
        for name, run in self._runs.items():
            if run.lasting and solution.status in (Status.OK, Status.UNOBSERVABLE):
                words = (
                    f"sensor '{name}' keeps disagreeing with the rest; "
                    "either it or the model is wrong, and the estimate leaves it out"
                )
                return solution._replace(status=Status.INCONSISTENT, misfit=words)
        return solution
