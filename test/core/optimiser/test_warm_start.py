import numpy as np
import pytest

from cmrse_ros import Estimator
from cmrse_ros.common import poses
from support import changed, shipped, simulated, twist


def test_a_warm_start_takes_few_steps():
    estimator = Estimator(shipped("bridge"))
    assert np.mean([estimator.update(r).iterations for _, r, _ in simulated("bridge", 40)][1:]) < 3


@pytest.mark.parametrize("name", ["single_rod", "reconfigurable_parallel"])
def test_wild_poses_leave_no_trace_in_the_next_frame(name):
    estimator, random = Estimator(shipped(name)), np.random.default_rng(0)
    for _, readings, _ in simulated(name, 15, rate=2):
        estimator.update(readings | {"tip": poses.exp(twist(random, 3.0))})
        assert (
            estimator.update(readings).cost < Estimator(shipped(name)).update(readings).cost + 0.1
        )


def test_too_few_iterations_are_reported():
    system = changed(shipped("bridge"), solver={"max_iterations": 1})
    estimate = Estimator(system).update(next(simulated("bridge", 1))[1])
    assert (estimate.status, estimate.iterations) == ("not_converged", 1)
