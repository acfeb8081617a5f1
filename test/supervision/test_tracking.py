"""When the past is used, and when it is given up."""

import numpy as np
import pytest

from cmrse_ros import Estimator, load_system
from cmrse_ros.common import poses
from cmrse_ros.model.editing import edited
from support import case, evaluated

TIP = {"type": "pose", "part": "arm", "at": "tip", "sigma": [1e-3] * 3 + [1e-2] * 3}


@pytest.mark.parametrize(("name", "most"), [("pushed", 1.4e-3), ("auxetic_legs", 1e-3)])
def test_a_real_robot_that_outruns_the_prediction_is_followed(name, most):
    """The first has one sensor that misses the prediction, and the second a high cost."""
    system = edited(load_system(case(name) / "system.yaml"), {("format",): 2, ("motion",): True})
    errors = [own.get("position_mean") for own in evaluated(system, case(name))["truth"].values()]
    assert np.mean([own for own in errors if own]) < most


def fibre_and_tip():
    """Return a rod whose twist only the tracker gives."""
    fibre = {"type": "curvature", "part": "arm", "at": np.arange(7) / 20, "sigma": 0.05}
    rods, sensors = {"arm": {"length": 0.3, "nodes": 7}}, {"tip": TIP, "fibre": fibre}
    return Estimator(load_system({"format": 2, "rods": rods, "sensors": sensors, "motion": True}))


def bent(k, turn=(0, 0, 0)):
    curvature = 1 + k / 100
    tip = poses.exp(0.3 * np.array([1, 0, 0, 0, 0, curvature])) @ poses.exp(np.r_[0.0, 0, 0, turn])
    return {"tip": tip, "fibre": np.tile([0, curvature], (7, 1)) + 1e-6 * k}


@pytest.mark.parametrize("back", [41, 46])
def test_the_status_follows_a_sensor_that_goes_and_comes_back_at_once(back):
    estimator, statuses = fibre_and_tip(), []
    for k in range(60):
        readings = bent(k) | ({"tip": None} if 17 <= k < back else {})
        statuses.append(estimator.update(readings, k / 40).status)
    assert statuses[:26] + statuses[back:] == ["ok"] * (86 - back)
    assert set(statuses[28:back]) == {"unobservable"}


def test_a_push_far_beyond_its_sigma_is_not_held_back_by_the_past():
    rod = {"length": 0.3, "nodes": 11, "stiffness": [0.02] * 3, "model_error": 0.01}
    loads = {"contact": {"part": "arm", "at": "tip", "sigma": 0.015}}
    document = {"format": 2, "rods": {"arm": rod}, "loads": loads, "sensors": {"tip": TIP}}
    estimator, ratios = Estimator(load_system(document | {"motion": True})), []
    for k, force in enumerate(np.minimum(np.arange(1, 80) / 40, 0.1) + 1e-6 * np.arange(79)):
        angle = force * 0.3**2 / (2 * 0.02)
        tip = poses.exp(np.array([0, 0, 0, 0, 0, angle]))
        tip[:2, 3] = 0.3 * (1 - 4 * angle**2 / 15), 0.2 * angle
        estimate = estimator.update({"tip": tip}, k / 40)
        assert (estimate.status, estimate.rejected) == ("ok", ())
        ratios.append(estimate.loads["contact"].wrench[1] / force)
    assert ratios[5:] == pytest.approx([1.0] * 74, abs=0.1)


@pytest.mark.parametrize("axis", range(3))
def test_a_tracker_that_comes_back_flipped_is_not_believed(axis):
    estimator = fibre_and_tip()
    for k in range(40):
        readings = bent(k, np.pi * (25 <= k < 30) * np.eye(3)[axis])
        estimate = estimator.update(readings | ({"tip": None} if 10 <= k < 25 else {}), k / 40)
        assert ("tip" in estimate.rejected) == (25 <= k < 30)
        assert estimate.status != "ok" or np.abs(estimate.rods["arm"].strains[:, 3]).max() < 1
    assert estimate.status == "ok"
