import numpy as np
import pytest

from cmrse_ros import Estimator, System, load_system
from cmrse_ros.common.health import Level
from cmrse_ros.model.editing import edited
from cmrse_ros.pipeline.diagnosis import Diagnosis
from cmrse_ros.pipeline.pipeline import Pipeline
from support import current_config, simulated

STEWART = load_system(current_config("stewart_gough"))


@pytest.mark.parametrize("motion", [False, {}], ids=["frame by frame", "motion"])
def test_the_initial_reading_holds_only_until_the_first_one(motion):
    estimator, statuses = Estimator(edited(STEWART, {("motion",): motion})), []
    for k, (time, readings, _) in enumerate(simulated("stewart_gough", 30)):
        estimate = estimator.update(readings | ({"leg0_push": 0.0} if k == 15 else {}), time)
        statuses.append(estimate.status)
    assert estimate.rods["leg1"].arclengths[-1] == pytest.approx(0.15)
    assert statuses[:25] + statuses[27:] == ["ok"] * 25 + ["stale"] * 3
    estimator.reset()
    assert estimator.update(readings, 0.0).undetermined == (
        "actuator 'leg0_push' has had no reading",
    )


def test_an_assumed_reading_is_a_warning():
    health = Diagnosis(Pipeline(STEWART)).report(0)[-1]
    assert (health.name, health.level) == ("actuator leg5_push", Level.WARN)
    assert "'initial' reading of 0 is assumed" in health.message


@pytest.mark.parametrize("initial", [-0.15, 0.04])
def test_an_initial_length_must_be_one_that_the_rod_can_have(initial):
    with pytest.raises(ValueError, match=r"gives a length.*between 0 and 0\.18"):
        edited(STEWART, {("actuators", "leg0_push", "initial"): initial})


@pytest.mark.parametrize(("last", "status"), [(0.05, "stale"), (0.005, "ok")])
def test_an_arm_may_stop_at_the_identity_but_not_leap_to_it(last, status):
    estimator, arm = Estimator(load_system(current_config("flange"))), np.eye(4)
    tip = estimator.system.rods["probe"].base.matrix()
    tip[2, 3] += 0.3
    for k in range(20):
        arm[0, 3], tip[0, 3] = last * (k < 5), 1e-5 * k + last * (k < 5 or status == "stale")
        estimate = estimator.update({"arm": arm.copy(), "tip": tip}, k / 40)
    assert estimate.status == status
    assert estimate.rods["probe"].poses[0, 0, 3] == pytest.approx(tip[0, 3], abs=3e-3)
    assert ("exactly the identity" in "".join(estimate.undetermined)) == (status == "stale")


GAUGES = {"type": "strain", "part": "arm", "at": [0.05, 0.12, 0.2], "sigma": 0.05}
BENT = np.tile([1.0, 0, 0, 0, 0, 3], (3, 1))


def spun(values, stamps, scale=1.0, motion=False):
    """Run a rod on a turning base, whose angle no sensor can check."""
    spin = {"type": "turn", "part": "arm", "axis": "x", "sigma": 1e-3, "scale": scale}
    document = {"format": 2, "rods": {"arm": {"length": 0.2, "nodes": 6}}, "motion": motion}
    estimator = Estimator(
        System.model_validate(document | {"sensors": {"g": GAUGES}, "actuators": {"spin": spin}})
    )
    batches = ({"g": BENT, "spin": None if v is None else v / scale} for v in values)
    return estimator, list(map(estimator.update, batches, stamps))


def angle(estimate):
    base = estimate.rods["arm"].poses[0]
    return np.arctan2(base[2, 1], base[1, 1])


@pytest.mark.parametrize("motion", [False, {}], ids=["frame by frame", "motion"])
@pytest.mark.parametrize(("scale", "end"), [(1, 0.0), (1, 1.0), (0.25, 1.65)])
def test_a_step_that_no_sensor_can_check_is_never_ok_at_the_old_value(scale, end, motion):
    """The geared step is as long as a whole turn of its encoder."""
    estimates = spun([0.1] * 10 + [end] * 10, np.arange(20) / 40, scale, motion)[1][10:]
    assert estimates[0].status == "stale"
    assert "actuator 'spin': it leaps" in estimates[0].undetermined[0]
    assert {estimate.status for estimate in estimates[1:]} == {"ok"}
    assert [angle(estimate) for estimate in estimates[1:]] == pytest.approx([end] * 9, abs=0.01)


def test_a_geared_encoder_that_wraps_is_repaired_without_a_sensor():
    turned = 3.0 + 0.02 * np.arange(20)
    estimates = spun(0.25 * ((turned + np.pi) % (2 * np.pi) - np.pi), np.arange(20) / 40, 0.25)[1]
    assert [angle(estimate) for estimate in estimates] == pytest.approx(0.25 * turned, abs=1e-3)


def test_a_clock_that_stands_still_holds_no_step_back():
    estimate = spun([0.1, 0.1, 1.0], [5.0] * 3)[1][-1]
    assert (estimate.status, angle(estimate)) == ("ok", pytest.approx(1.0, abs=1e-3))


def test_the_speed_is_learnt_after_an_abrupt_start():
    stamps = np.arange(30) / 40
    estimator, estimates = spun(0.1 + 3 * np.maximum(stamps - 0.25, 0), stamps, motion={})
    ahead = estimator.predict(stamps[-1] + 0.1)
    assert angle(ahead) - angle(estimates[-1]) == pytest.approx(0.3, abs=0.01)


def test_readings_without_stamps_give_no_speed():
    estimates = spun([0.1, 0.5, None, None], [None] * 4)[1]
    assert angle(estimates[-1]) == pytest.approx(0.5, abs=1e-3)
