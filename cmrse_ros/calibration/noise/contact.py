"""Raises the model error until it no longer passes for contact.

The likelihood weighs all of statics' errors alike. But friction and inertia bend a rod much as a load
at its tip would, so that share of them is larger than the likeliest model error says.
"""

from collections.abc import Sequence

import numpy as np

from cmrse_ros.calibration.batch_set import BatchSet, SampledBatch, frame_by_frame
from cmrse_ros.common.progress import tracked
from cmrse_ros.core.graph.unknowns import usual_force
from cmrse_ros.estimator.estimator import Estimator
from cmrse_ros.estimator.loads import LoadEstimate
from cmrse_ros.mechanics.model_error import least_model_error
from cmrse_ros.model import defaults
from cmrse_ros.model.editing import Changes, edited
from cmrse_ros.model.sensors import LoadSensor
from cmrse_ros.model.system import System

MOST_FALSE_CONTACTS = 0.02  # of the batches; chance alone gives half of that
# Up to three. A real robot's friction took two, and real loads five or more.
_FACTORS = 1.25 ** np.arange(6)


def raised_model_errors(system: System, batches: BatchSet) -> tuple[Changes, float]:
    """Return the least rise that leaves few false contacts, and their share. If none does, no rise.

    A load without truth is taken to be absent. A system without loads gets one at each tip meanwhile.
    """
    stiff = {name: rod for name, rod in system.rods.items() if rod.is_elastic}
    if not stiff:
        return {}, 0.0
    probed, sampled, shares = frame_by_frame(system), batches.read(), []
    if not system.loads:
        load = {"at": "tip", "sigma": usual_force(system)}
        probes: Changes = {("loads", f"{name}_tip_probe"): load | {"part": name} for name in stiff}
        probed = edited(probed, probes)
    for factor in tracked(_FACTORS, "looking for false contacts"):
        changes: Changes = {
            ("rods", name, "model_error"): min(
                factor * least_model_error(system, rod), defaults.LARGEST_MODEL_ERROR
            )
            for name, rod in stiff.items()
        }
        shares.append(_false_contacts(edited(probed, changes), sampled))
        if shares[-1] <= MOST_FALSE_CONTACTS:
            return changes if factor > 1 else {}, shares[-1]
    return {}, shares[0]


def _false_contacts(system: System, batches: Sequence[SampledBatch]) -> float:
    """Return the largest share of batches that report a load which is not there."""
    estimator = Estimator(system)
    measured = {own.load for own in system.sensors.values() if isinstance(own, LoadSensor)}
    truths = {own.load: name for name, own in system.truth.items() if isinstance(own, LoadSensor)}
    found: dict[str, list[bool]] = {name: [] for name in system.loads.keys() - measured}
    for batch in batches:
        if (estimate := estimator.update(batch.sensed_by(system))).status != "ok":
            continue
        for name, own in found.items():
            load = estimate.loads[name]
            truth = np.nan_to_num(batch.readings.get(truths.get(name, ""), np.zeros(0)))
            true = LoadEstimate(np.pad(truth, (0, 6 - len(truth))), load.covariance)
            gap = LoadEstimate(load.wrench - true.wrench, load.covariance)
            own.append(load.significant and gap.significant and not true.significant)
    return max((float(np.mean(own)) for own in found.values() if own), default=0.0)
