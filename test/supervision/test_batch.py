import numpy as np
import pytest

from cmrse_ros import Estimator, load_system
from cmrse_ros.common import poses
from cmrse_ros.simulation.robot import Robot
from support import current_config, gated, one_rod, plain, simulated


def test_a_reading_that_the_estimate_cannot_do_without_passes_any_gate():
    system = gated(
        one_rod({"tip": {"type": "pose", "part": "arm", "at": "tip", "sigma": 1e-3}}, qc=[0.02] * 6)
    )
    estimate = Estimator(system).update({"tip": poses.exp(np.array([0.19, 0.04, 0, 0, 0, 0]))})
    assert estimate.cost > 50
    assert (estimate.status, estimate.rejected) == ("inconsistent", ())


def test_a_gate_that_rejects_nothing_changes_nothing():
    with_gate, without = Estimator(gated(plain("bridge"))), Estimator(plain("bridge"))
    for _, readings, _ in simulated("bridge", 10, noise=0.5):
        a, b = with_gate.update(readings), without.update(readings)
        np.testing.assert_array_equal(a.rods["bridge"].covariances, b.rods["bridge"].covariances)


@pytest.mark.parametrize(("aside", "rejected"), [(0.0, ()), (0.07, ("bridge_coil",))])
def test_a_guessed_prior_does_not_outvote_a_tracker_on_a_sharply_bent_rod(aside, rejected):
    system = load_system(current_config("bridge"))
    readings = Robot(system).read(3.4, system.sensors, np.random.default_rng(0))
    readings["bridge_coil"][0, 3] += aside
    assert Estimator(system).update(readings).rejected == rejected
