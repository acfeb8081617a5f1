"""How well a system estimates some stored batches from its sensors and actuators alone."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from cmrse_ros.calibration.batch_set import SampledBatch
from cmrse_ros.common.poses import Array
from cmrse_ros.estimator.estimator import Estimator
from cmrse_ros.evaluation.scoring import Errors, Scorer
from cmrse_ros.model.system import System


class BatchErrors(NamedTuple):
    """One entry for each true position, each true force, and each axis of those."""

    distances: Array
    forces: Array
    surprises: Array  # the negative log density under the estimate, with Laplace's heavy tails
    failures: Array  # for each batch, whether its status is not `ok`


def joined(parts: Iterable[BatchErrors]) -> BatchErrors:
    """Return the errors of several stretches as one."""
    return BatchErrors(*map(np.concatenate, zip(np.empty((4, 0)), *parts, strict=True)))


def batch_errors(system: System, batches: Iterable[SampledBatch]) -> BatchErrors:
    """Estimate each batch that has an input, and compare with its truth."""
    estimator, failures = Estimator(system), []
    scorers = {name: Scorer(system, name) for name in system.truth}
    for batch in batches:
        if readings := batch.sensed_by(system):
            failures.append((estimate := estimator.update(readings)).status != "ok")
            for name in batch.readings.keys() & scorers.keys():
                scorers[name].add(0.0, estimate, batch.readings[name])
    found = joined(compared(scorer.errors()) for scorer in scorers.values())
    return found._replace(failures=np.array(failures))


def compared(errors: Errors) -> BatchErrors:
    """Return the errors against one truth entry."""
    is_load = bool(len(errors.wrench))
    gaps = errors.wrench - errors.true_wrench if is_load else errors.position
    scales = (errors.wrench_sigmas if is_load else errors.sigmas) / 2**0.5
    seen = ~np.isnan(gaps) & (scales > 0)
    surprises = np.abs(gaps[seen]) / scales[seen] + np.log(scales[seen])
    sizes = errors.force if is_load else np.linalg.norm(gaps, axis=1)
    sizes, none = sizes[~np.isnan(sizes)], np.empty(0)
    return BatchErrors(none if is_load else sizes, sizes if is_load else none, surprises, none)
