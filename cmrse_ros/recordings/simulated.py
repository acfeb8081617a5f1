"""A recording of the simulated robot."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from cmrse_ros.common.errors import InputError
from cmrse_ros.common.poses import Array
from cmrse_ros.common.progress import tracked
from cmrse_ros.common.time import SECOND
from cmrse_ros.model.system import System
from cmrse_ros.recordings.writing import write_readings
from cmrse_ros.simulation.robot import Robot


def simulated_batches(
    system: System, duration: float, rate: float, seed: int, noise: float
) -> Iterator[tuple[int, dict[str, Array]]]:
    """Yield each stamp with its readings and its truth."""
    if not (system.sensors or system.truth):
        raise InputError("sensors: is empty, so there is nothing to record; add a sensor")
    robot, random = Robot(system, seed), np.random.default_rng(seed)
    names = [*system.encoders(), *system.entries()]
    for batch in tracked(range(batch_count(duration, rate)), "simulating"):
        yield round(batch / rate * SECOND), robot.read(batch / rate, names, random, noise)


def batch_count(duration: float, rate: float) -> int:
    """Return how many batches a simulation has."""
    return max(round(duration * rate), 1)


def write_simulation(
    system: System,
    path: Path,
    form: str,
    duration: float,
    rate: float = 40.0,
    seed: int = 0,
    noise: float = 1.0,
) -> int:
    """Write readings and truth as `mcap`, `sqlite` or `csv`, and return the number of batches."""
    write_readings(system, simulated_batches(system, duration, rate, seed, noise), path, form)
    return batch_count(duration, rate)
