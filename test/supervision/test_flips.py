"""After any glitch, the estimate is soon back; and a gate catches a flip."""

import numpy as np
import pytest

from cmrse_ros import Estimator, load_system
from cmrse_ros.common import poses
from support import changed, gated, load_case, plain, simulated

BOTH = pytest.mark.parametrize("motion", [False, {}], ids=["frame by frame", "motion"])


def turned(axis, angle):
    return lambda pose, k: pose @ poses.exp(np.eye(6)[3 + axis] * angle(k))


GLITCHES = {
    "a flip about the rod": turned(0, lambda k: np.pi),
    "a flip across it": turned(1, lambda k: np.pi),
    "a full turn in steps": turned(0, lambda k: (k + 1) * np.pi / 3),
    "a pose near the base": lambda pose, k: poses.exp(np.full(6, 0.01 * (k + 1))),
    "a pose out of reach": lambda pose, k: poses.exp(np.eye(6)[2]) @ pose,
}


def twist_and_error(estimate, truth):
    gap = poses.log(poses.inverse(estimate.rods["arm"].sample([0.15]).poses[0]) @ truth)
    return np.degrees(abs(gap[3])), np.linalg.norm(gap[:3])


@BOTH
@pytest.mark.parametrize("gate", [False, True])
@pytest.mark.parametrize("length", [1, 5, 30])
@pytest.mark.parametrize("glitch", GLITCHES)
def test_back_within_a_few_batches(glitch, length, gate, motion):
    system = changed(plain("single_rod"), motion=motion)
    estimator = Estimator(gated(system) if gate else system)
    for k, (time, readings, truth) in enumerate(simulated("single_rod", 30 + length)):
        if 15 <= k < 15 + length:
            readings["tip"] = GLITCHES[glitch](readings["tip"], k - 15)
        estimate = estimator.update(readings, time)
        twist, error = twist_and_error(estimate, truth["true_middle"])
        is_over = k >= 15 + length and glitch != "a full turn in steps"  # which a rod could make
        assert not (is_over and twist > 120 and estimate.status == "ok"), k
        if k >= 15 + length + 3:
            # With `motion`, format 1 lets the unseen twist of the middle wander. A wound rod has 180.
            is_unwound = twist < (10 if motion is False else 25)
            assert (estimate.status, is_unwound, error < 0.008) == ("ok", True, True), k


@BOTH
@pytest.mark.parametrize(("first", "axis"), [(0, 0), (0, 1), (0, 2), (10, 0), (10, 1), (10, 2)])
def test_a_gate_catches_a_flip_on_a_lone_tracker(first, axis, motion):
    estimator = Estimator(gated(changed(plain("single_rod"), motion=motion)))
    for k, (time, readings, _) in enumerate(simulated("single_rod", 20)):
        if flipped := first <= k < first + 4:
            readings["tip"] = readings["tip"] @ poses.exp(np.pi * np.eye(6)[3 + axis])
        assert estimator.update(readings, time).rejected == ("tip",) * flipped


@BOTH
@pytest.mark.parametrize("gate", [False, 0.999])
def test_the_real_flips_leave_no_rod_wound(gate, motion):
    system, batches = load_case("swing_fast")
    tip = system.sensors["tip"].model_dump(exclude_unset=True) | {"gate": gate}
    estimator = Estimator(changed(system, motion=motion, sensors={"tip": tip}))
    estimates = [estimator.update({"tip": batch["tip"]}, time) for time, batch in batches[:600]]
    twists = [0.48 * e.rods["arm"].strains[:, 3].mean() for e in estimates if e.status == "ok"]
    assert len(twists) >= 590
    assert np.count_nonzero(np.abs(twists) > 1) <= (0 if gate else 7)  # the flipped poses


@BOTH
def test_a_tracker_that_leaps_and_then_repeats_exactly_is_believed(motion):
    estimator = Estimator(gated(changed(plain("single_rod"), motion=motion)))
    length = estimator.system.rods["arm"].length
    for k in range(22):
        tip = poses.exp(length * np.array([1, 0, 0, 0, 0, 4 + k / 100 if k < 10 else -4]))
        tip = estimator.system.rods["arm"].base.matrix() @ tip
        estimate = estimator.update({"tip": tip}, k / 40)
    assert (estimate.status, estimate.rejected) == ("ok", ())
    np.testing.assert_allclose(estimate.rods["arm"].poses[-1, :3, 3], tip[:3, 3], atol=3e-3)


@pytest.mark.parametrize("motion", [False, True])
@pytest.mark.parametrize("offset", [0.05, 0.055, 0.08])
def test_a_full_turn_of_twist_does_not_excuse_an_outlier(offset, motion):
    sensors = {
        "middle": {"type": "position", "part": "arm", "at": 0.2, "sigma": 1e-3},
        "tip": {"type": "pose", "part": "arm", "at": "tip", "sigma": [1e-3] * 3 + [1e-2] * 3},
    }
    rods = {"arm": {"length": 0.4, "nodes": 11}}
    estimator = Estimator(
        load_system({"format": 2, "rods": rods, "sensors": sensors, "motion": motion})
    )
    for k, (a, b) in enumerate(1e-3 * np.random.default_rng(0).normal(size=(30, 2))):
        readings = {
            "middle": [0.2, offset + a, 0],
            "tip": poses.exp(np.array([0.4, b, 0, 0, 0, 0])),
        }
        estimate = estimator.update(readings, k / 40)
    assert (estimate.status, estimate.rejected) == ("inconsistent", ("middle",))
    assert np.abs(estimate.rods["arm"].strains[:, 3]).max() < 1
