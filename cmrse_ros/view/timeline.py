"""The snapshots of a recording, by time."""

from bisect import bisect_right
from collections.abc import Sequence

import numpy as np

from cmrse_ros.common.health import Health
from cmrse_ros.common.poses import Array
from cmrse_ros.common.time import SECOND
from cmrse_ros.evaluation.health import with_health
from cmrse_ros.evaluation.playback import estimates, with_truth
from cmrse_ros.evaluation.snapshot import Snapshot, of_estimate
from cmrse_ros.evaluation.thinning import Thinned
from cmrse_ros.pipeline import diagnosis
from cmrse_ros.pipeline.pipeline import Pipeline
from cmrse_ros.recordings.recording import Recording
from cmrse_ros.view.recent import Recent

LIFETIME = 1.0  # s for which an estimate is shown, so that an old shape cannot pass for the present
_NODES = 500_000  # that are kept over all snapshots, at about 260 bytes each
_OVERHEAD = 15  # what else a snapshot holds, in nodes


class Timeline:
    """Runs the node's pipeline over a recording. Of a long one it keeps an even selection.

    Times count from the first estimate, and go on where the recording's clock jumps back.
    """

    def __init__(self, recording: Recording, pipeline: Pipeline) -> None:
        system = recording.system
        nodes = sum(len(rod.arclengths()) for rod in system.rods.values()) + _OVERHEAD
        kept: Thinned[tuple[float, Snapshot]] = Thinned(_NODES // nodes)
        recent: Recent[Array] = Recent()
        elapsed, before, self.estimates = 0, None, 0
        health: Sequence[Health] = ()
        frames = with_health(estimates(recording, pipeline), pipeline)
        for (result, report), truths in with_truth(frames):
            stamp, health = result.stamp, report or health
            if before is not None:
                elapsed += stamp - before if stamp >= before else diagnosis.PERIOD
                recent = recent if stamp >= before else Recent()
            before = stamp
            for sample in truths:
                recent.add(sample.name, sample.stamp, sample.value)
            for name in result.readings.keys() & system.sensors.keys():
                recent.add(name, stamp, result.readings[name])
            snapshot = of_estimate(system, result.estimate)
            snapshot.readings, snapshot.health = recent.near(stamp), health
            kept.offer((elapsed / SECOND, snapshot))
            self.estimates += 1
        self.times = [time for time, _ in kept.items]
        self.snapshots = [snapshot for _, snapshot in kept.items]
        usual = float(np.median(np.diff(self.times))) if len(self.times) > 1 else 0.0
        self._lifetime = max(LIFETIME, 3 * usual)

    def index(self, time: float) -> int:
        """Return the index of the latest snapshot at or before a time."""
        return max(bisect_right(self.times, time) - 1, 0)

    def at(self, time: float) -> Snapshot | None:
        """Return the snapshot of a time, or None in a gap of the recording."""
        index = self.index(time)
        return self.snapshots[index] if time - self.times[index] <= self._lifetime else None
