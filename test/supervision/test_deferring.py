import numpy as np
import pytest

from cmrse_ros import Estimator
from cmrse_ros.estimator.estimator import supervisor_of
from cmrse_ros.model.editing import edited
from support import shipped, simulated


@pytest.mark.parametrize("name", ["bridge", "two_segment", "soft_arm"])
def test_an_answer_before_the_filters_correction_is_the_same(name):
    """Whatever comes next finishes the batch first: the rates, a prediction, or another batch."""
    system = edited(shipped(name), {("motion",): True})
    eager, deferring = Estimator(system), Estimator(system)
    supervisor_of(deferring).defers = True
    rod, kept = next(iter(system.rods)), []
    for k, (time, readings, _) in enumerate(simulated(name, 30)):
        kept.append(pair := [own.update(readings, time) for own in (eager, deferring)])
        if k % 4 == 1:
            np.testing.assert_array_equal(*(own.rods[rod].strain_rates for own in pair))
        elif k % 4 == 2:
            kept.append([own.predict(time + 0.01) for own in (eager, deferring)])
        elif k % 8 == 3:
            supervisor_of(deferring).finish()
    deferring.reset()
    for pair in kept:
        assert pair[0].status == pair[1].status == "ok"
        for field in ("poses", "covariances", "strain_rates"):
            np.testing.assert_array_equal(*(getattr(own.rods[rod], field) for own in pair))
