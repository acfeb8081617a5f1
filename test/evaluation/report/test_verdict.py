import copy

import numpy as np
import pytest

from cmrse_ros import evaluate, simulate
from cmrse_ros.evaluation.report.verdict import verdict
from support import shipped

SYSTEM = shipped("single_rod")


@pytest.fixture(scope="module")
def readings():
    return simulate(SYSTEM, 2)


@pytest.fixture(scope="module")
def clean(readings):
    return evaluate(SYSTEM, readings)._evaluation


def words(evaluation):
    headline, findings = verdict(evaluation)
    return " ".join(
        f"[{'FACT' if own.level is None else own.level.name}] {own.text}"
        for own in (headline, *findings)
    )


def having(evaluation, **errors):
    other = copy.copy(evaluation)
    other.errors = {name: own._replace(**errors) for name, own in evaluation.errors.items()}
    return other


def test_a_wrong_offset_turns_the_verdict(readings, clean):
    assert words(clean).startswith("[OK] The estimates agree")
    assert "[FACT] The position error is" in words(clean)
    shifted = SYSTEM.changed({"sensors.tip.offset.xyz": [0, 0.02, 0]})
    text = words(evaluate(shifted, readings)._evaluation)
    assert text.startswith(
        "[ERROR] Do not rely on these estimates yet. [ERROR] The position sigmas"
    )


def test_rotations_decide_only_where_nothing_else_is_scored(clean):
    turned = having(clean, rotation_nees=np.full(80, 3.03))
    assert words(turned).startswith("[WARN] Only the rotations need a closer look.")
    assert words(having(turned, position_nees=np.full(80, np.nan))).startswith("[ERROR]")


def test_a_spike_is_named_even_inside_its_own_sigmas(clean):
    position = clean.errors["true_tip"].position.copy()
    position[40] = 0.022, 0, 0
    text = words(having(clean, position=position))
    assert text.startswith("[WARN]")
    assert "spike of 22.0 mm at 1.00 s" in text


@pytest.mark.parametrize(("count", "start"), [(2, "[WARN]"), (20, "[ERROR]")])
def test_a_few_estimates_that_are_not_ok_do_not_condemn_the_rest(clean, count, start):
    other = copy.copy(clean)
    other.statuses = ["stale"] * count + clean.statuses[count:]
    assert words(other).startswith(start)


def test_without_truth_nothing_is_confirmed(readings):
    text = words(evaluate(SYSTEM.changed({"truth": None}), readings)._evaluation)
    assert text.startswith("[FACT] Nothing looks wrong, but there is no truth")


def test_the_sigmas_of_an_unobservable_arm_confirm_nothing(readings, tmp_path):
    sensor = {"type": "position", "part": "arm", "at": "tip", "sigma": 1e-3}
    stamps, poses = readings["tip"]
    scores = evaluate(
        SYSTEM.changed({"sensors.tip": sensor}), {**readings, "tip": (stamps[:5], poses[:5, :3, 3])}
    )
    middle = scores.as_dict()["truth"]["true_middle"]
    assert (middle["count"], middle["inside_3_sigma"], middle["position_nees"]) == (5, None, None)
    assert "5 are unobservable (rod 'arm': twist" in words(scores._evaluation)
    scores.report(tmp_path / "r.html")
    assert "true_middle: no sigma to compare with" in (tmp_path / "r.html").read_text("utf-8")


def test_a_load_counts_only_while_the_estimate_is_good(clean):
    wrenches, other = np.outer([1.0, 2.0, 50.0], [0.6, 0.8, 0, 0, 0, 0]), copy.copy(clean)
    other.system, other.times = SYSTEM.model_copy(update={"loads": {"touch": None}}), [0, 1, 2]
    other._loads = {"touch": np.c_[wrenches, wrenches, [0, 1, np.nan], np.full((3, 2), np.nan)]}
    assert "touch is significant in 50% of the estimates that are ok" in words(other)
    assert "at most 2 N" in words(other)
