"""The slowest update after the first, on each shipped system, through every fault of the soak."""

import argparse
import time

import numpy as np
from soak_faults import Injector, cases
from workloads import PROTOTYPE

from cmrse_ros import Estimator, System, load_system
from cmrse_ros.common.time import SECOND
from cmrse_ros.model.editing import edited
from cmrse_ros.pipeline.pipeline import Pipeline, Result
from cmrse_ros.pipeline.synchronizer import Batch

_FAULT_SECONDS = 0.6  # over twice the horizon, so that every time-out runs out
_REPLAYS = 3


def struck(system: System) -> list[tuple[Batch, str]]:
    """Return the batches that one fault after another gives, each with the last fault."""
    batches, causes = [], []

    class Recorder(Pipeline):
        def process(self, batch: Batch, now: int) -> Result:
            batches.append(batch)
            return super().process(batch, now)

    injector = Injector(system, "", pipeline=Recorder)
    for fault, names in cases(system):
        injector.strike(fault, names, _FAULT_SECONDS)
        causes += [injector.watch.cause[2:]] * (len(batches) - len(causes))
    return list(zip(batches, causes, strict=True))


def processor_times(system: System, batches: list[Batch]) -> np.ndarray:
    """Return each update's time in ms. The work repeats exactly, so the least of some replays counts."""
    estimator, seconds = Estimator(system), np.zeros((_REPLAYS, len(batches)))
    for own in seconds:
        for k, batch in enumerate(batches):
            start = time.thread_time()
            if batch.restart or not k:
                estimator.reset()
            estimate = estimator.update(batch.readings, (batch.stamp - batches[0].stamp) / SECOND)
            _ = estimate.rods, estimate.bodies
            own[k] = time.thread_time() - start
    return 1e3 * seconds.min(axis=0)


def main() -> None:
    """Print a line for each system."""
    parser = argparse.ArgumentParser(description=__doc__)
    shipped = sorted(path.stem for path in PROTOTYPE.parent.glob("*.yaml"))
    parser.add_argument("systems", nargs="*", default=shipped)
    parser.add_argument("--motion", action="store_true", help="add it to every system")
    options = parser.parse_args()
    for name in options.systems:
        system = load_system(PROTOTYPE.with_stem(name))
        system = edited(system, {("motion",): system.motion or options.motion})
        batches, causes = zip(*struck(system), strict=True)
        times = processor_times(system, list(batches))[1:]
        median, worst = np.median(times), times.argmax()
        print(
            f"{name}: {len(times)} updates, median {median:.2f} ms, slowest {times[worst]:.1f} ms, "
            f"{times[worst] / median:.0f} times that, after {causes[worst + 1]}",
            flush=True,
        )


if __name__ == "__main__":
    main()
