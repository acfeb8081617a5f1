import numpy as np
import pytest
from mechanics_support import CONTACT, LENGTH, RADIUS, TIP, arc, cantilever, solved, tendon

from cmrse_ros import Estimator, InputError, Status

CELL = {"type": "wrench", "part": "arm", "at": "base", "sigma": [0.002] * 3 + [2e-4] * 3}
EXACT = {"model_error": 0.01}
PUSH = np.array([0, 0.02, 0, 0, 0, 0.02 * LENGTH])  # small, so that the rod stays nearly straight


def test_a_cell_alone_gives_the_load_and_the_shape():
    estimate = solved(cantilever(EXACT, sensors={"c": CELL}, loads=CONTACT), {"c": PUSH})
    assert estimate.status is Status.OK
    np.testing.assert_allclose(estimate.loads["contact"].wrench[:3], PUSH[:3], atol=5e-4)
    assert estimate.rods["arm"].poses[-1, 1, 3] == pytest.approx(LENGTH**3 / 3, rel=0.03)


def test_a_cell_reads_in_its_own_frame_with_its_own_sign():
    cell = CELL | {"at": 0.1, "scale": -1, "offset": {"xyz": [0.1, 0, 0], "rpy": [np.pi / 2, 0, 0]}}
    reading = -np.array([0, 0, -0.02, 0, 0.02 * 0.2, 0])
    estimate = solved(cantilever(EXACT, sensors={"c": cell}, loads=CONTACT), {"c": reading})
    np.testing.assert_allclose(estimate.loads["contact"].wrench[:3], PUSH[:3], atol=2e-3)
    assert estimate.fits["c"] < 0.5


@pytest.mark.parametrize("with_tendons", [True, False])
def test_a_cell_feels_the_weight_and_only_the_tendons_that_pass_it_by(with_tendons):
    sensors, rod = {"c": CELL | {"with_tendons": with_tendons}}, EXACT | {"density": 0.1}
    system = cantilever(
        rod, sensors=sensors, loads=CONTACT, actuators={"t": tendon()}, gravity=[10, 0, 0]
    )
    reading = np.array([0.4, 0, 0, 0, 0, 0]) + (not with_tendons) * 0.1 * np.array(
        [-1, 0, 0, 0, 0, RADIUS]
    )
    estimate = solved(system, {"c": reading, "t": 0.1})
    assert np.abs(estimate.loads["contact"].wrench).max() < 2e-3
    assert estimate.fits["c"] < 1


@pytest.mark.parametrize("motion", [False, True])
def test_a_tare_takes_out_a_bias_that_the_gate_rejects_and_leaves_the_weight(motion):
    rod, bias = EXACT | {"density": 0.1}, np.array([3, -2, 1, 0.1, 0.2, -0.3])
    system = cantilever(
        rod, sensors=TIP | {"c": CELL}, loads=CONTACT, gravity=[10, 0, 0], motion=motion
    )
    estimator, random = Estimator(system), np.random.default_rng(0)
    with pytest.raises(InputError, match="wait until 'c' has sent"):
        estimator.tare("c")

    def run(first):
        for k in range(first, first + 20):
            cell = bias + np.eye(6)[0] * 0.4 + random.normal(size=6) * CELL["sigma"]
            tip = arc(1e-4 * random.normal())
            estimate = estimator.update({"c": cell, "tip": tip}, k / 40)
        return estimate

    assert run(0).status is Status.INCONSISTENT
    estimator.tare("c")
    estimate = run(20)
    assert (estimate.status, estimate.rejected) == (Status.OK, ())
    assert np.abs(estimate.loads["contact"].wrench).max() < 6e-3
    with pytest.raises(InputError, match="no load or cell is named 'cc'"):
        estimator.tare("cc")


def test_a_bias_is_learnt_while_a_tracker_sees_and_kept_while_it_is_hidden():
    cell = CELL | {"bias_sigma": [0.05] * 3 + [0.02] * 3}
    estimator = Estimator(cantilever(EXACT, sensors=TIP | {"c": cell}, loads=CONTACT, motion={}))
    random = np.random.default_rng(0)
    for k in range(80):
        readings = {"c": 2 * PUSH + random.normal(size=6) * CELL["sigma"]}
        estimate = estimator.update(
            readings | ({"tip": arc(1e-3 * random.normal())} if k < 60 else {}), k / 40
        )
    assert estimate.status is Status.OK
    assert abs(estimate.loads["contact"].wrench[1]) < 0.5 * PUSH[1]


def test_a_tare_takes_only_recent_readings_of_the_present_rest():
    estimator = Estimator(
        cantilever(EXACT, sensors={"c": CELL}, loads=CONTACT, actuators={"t": tendon()})
    )
    for k, reading in enumerate([PUSH, PUSH, 0 * PUSH]):
        estimator.update({"c": reading, "t": 0.0}, k / 10)
    estimator.tare()
    assert (
        np.abs(estimator.update({"c": 0 * PUSH, "t": 0.0}, 0.3).loads["contact"].wrench).max()
        < 1e-4
    )
    estimator.update({"t": 0.0}, 10.0)
    with pytest.raises(InputError, match="in the last second"):
        estimator.tare()
