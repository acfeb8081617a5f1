"""The simulated shapes on which `cmrse check` tries a system."""

import numpy as np

from cmrse_ros.common.poses import Array
from cmrse_ros.estimator.estimate import Estimate, solution_of
from cmrse_ros.estimator.estimator import Estimator
from cmrse_ros.mechanics.switches import open_joints
from cmrse_ros.model.system import System
from cmrse_ros.simulation.robot import PERIOD, Robot
from cmrse_ros.supervision.solution import Link, Status

Batch = dict[str, Array]

_SHAPES = 24  # of a cycle in which lengths change, joints open or a touch moves


class Trial:
    """Exact readings of a system. The first of `batches` has the most joints closed and rods out."""

    def __init__(self, system: System) -> None:
        self.system, self.estimator = system, Estimator(system)
        moving = any(map(system.changes_length, system.rods)) or bool(system.switches())
        moving |= any(load.is_touch for load in system.loads.values())
        robot, random = Robot(system, moving=moving), np.random.default_rng()
        batches = [
            {
                name: robot.read(time + entry.delay, [name], random, noise=0.0)[name]
                for name, entry in (*system.sensors.items(), *system.actuators.items())
            }
            for time in np.linspace(0.0, PERIOD, _SHAPES if moving else 1, endpoint=False)
        ]
        self.batches = sorted(batches, key=lambda own: (len(self.opened(own)), -self._out(own)))

    def estimate(self, readings: Batch) -> Estimate:
        """Return the estimate of one batch, without any before it."""
        self.estimator.reset()
        return self.estimator.update(readings, 0.0)

    def keeps_track(self) -> bool:
        """Return whether `motion`, if it is on, goes on from the first batch."""
        if not (motion := self.system.motion):
            return True
        self.estimate(self.batches[0])
        # Sooner, it would be a repeat.
        again = self.estimator.update(self.batches[0], motion.horizon)
        return solution_of(again).link is Link.TRACKING

    def opened(self, readings: Batch) -> tuple[str, ...]:
        """Return the joints that are open in a batch."""
        return open_joints(self.system, self._values(readings))

    def _values(self, readings: Batch) -> Array:
        encoders = self.system.encoders()
        own = {n: a.value(np.asarray(readings[n]).item()) for n, a in encoders.items()}
        return np.array([own.get(name, 0.0) for name in self.system.actuators])

    def _out(self, readings: Batch) -> float:
        """Return the sum of the lengths that change."""
        system, values = self.system, self._values(readings)
        lengths = values @ [own.type == "length" for own in system.actuators.values()]
        tubes = (name for name, rod in system.rods.items() if rod.tubes)
        return float(lengths + sum(system.tube_ends(name, values).max() for name in tubes))


def is_determined(estimate: Estimate) -> bool:
    """Return whether all is known, but for the bodies that have been let go."""
    return estimate.status is not Status.UNOBSERVABLE


def largest_sigma(estimate: Estimate) -> str:
    """Return that of any position that is held, in millimetres."""
    blocks = [rod.covariances[:, :3, :3] for rod in estimate.rods.values()]
    held = (body for name, body in estimate.bodies.items() if name not in estimate.released)
    blocks += [body.covariance[None, :3, :3] for body in held]
    return f"{1e3 * np.sqrt(np.linalg.eigvalsh(np.concatenate(blocks)).max()):.1f} mm"
