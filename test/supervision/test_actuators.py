import numpy as np
import pytest

from cmrse_ros import Estimator, load_system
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
