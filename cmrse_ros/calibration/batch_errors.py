"""How well a system estimates some stored batches from its sensors alone."""

from collections.abc import Iterable

import numpy as np

from cmrse_ros.calibration.batch_set import SampledBatch
from cmrse_ros.common.poses import Array
from cmrse_ros.estimator.estimator import Estimator
from cmrse_ros.evaluation.scoring import Scorer
from cmrse_ros.model.system import System


def batch_errors(system: System, batches: Iterable[SampledBatch]) -> tuple[Array, Array]:
    """Return the cost of each batch that has a sensor, and the distance to each position of its truth."""
    estimator, costs = Estimator(system), []
    scorers = {name: Scorer(system, name) for name in system.truth}
    for batch in batches:
        if batch.readings.keys() & system.sensors.keys():
            costs.append((estimate := estimator.update(batch.sensed_by(system))).cost)
            for name in batch.readings.keys() & scorers.keys():
                scorers[name].add(0.0, estimate, batch.readings[name])
    errors = (np.linalg.norm(scorer.errors().position, axis=1) for scorer in scorers.values())
    distances = np.concatenate([np.empty(0), *errors])
    return np.array(costs), distances[~np.isnan(distances)]
