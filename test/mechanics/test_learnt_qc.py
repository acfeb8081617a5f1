"""In format 2, the estimator learns the scale of a default qc."""

import numpy as np
import pytest
from mechanics_support import noisy

from cmrse_ros import Estimator, load_system
from cmrse_ros.common import poses
from cmrse_ros.model import defaults
from cmrse_ros.model.editing import edited
from support import case, evaluated, one_rod

MOTION = pytest.mark.parametrize("motion", [False, True])


def test_a_cable_needs_no_tuning():
    summary = evaluated(load_system(case("harness") / "system.yaml"), case("harness"))
    places = summary["truth"].values()
    assert np.mean([place["position_mean"] for place in places]) < 0.018
    assert summary["status"]["ok"] > 0.9 * summary["frames"]


def middle_sigmas(system, count=200):
    """Return the sigma of the curvature between two stations, while a rod bends in arcs."""
    estimator, random, sigmas = Estimator(system), np.random.default_rng(0), []
    for k in range(count):
        curvatures = [2 * np.sin(k / 20), 0] + 0.05 * random.normal(size=(5, 2))
        estimate = estimator.update({"fibre": curvatures}, k / 40)
        assert estimate.status == "ok"
        sigmas.append(estimate.rods["arm"].sample([0.125]).covariances[0, 10, 10] ** 0.5)
    return sigmas


@MOTION
def test_a_smooth_rod_tightens_a_default_qc_and_not_a_given_one(motion):
    fibre = {"type": "curvature", "part": "arm", "at": np.arange(5) / 20, "sigma": 0.05}
    system = one_rod({"fibre": fibre}, nodes=9, twist=False)
    system = edited(system, {("format",): 2, ("motion",): motion})
    first, *_, last = middle_sigmas(system)
    assert last < 0.2 * first
    given = edited(system, {("rods", "arm", "qc"): defaults.qc(system, "arm").tolist()})
    first, *_, last = middle_sigmas(given)
    assert last > 0.5 * first  # `motion` alone lowers it a little


@MOTION
def test_a_tracker_that_is_off_for_long_does_not_talk_its_way_in(motion):
    sensors = {
        name: {
            "type": "pose",
            "part": "arm",
            "at": at,
            "sigma": [5e-4] * 3 + [0.01] * 3,
            "gate": 0.999,
        }
        for name, at in (("middle", 0.2), ("tip", 0.4))
    }
    system = edited(one_rod(sensors, length=0.4, nodes=9), {("format",): 2, ("motion",): motion})
    estimator, random = Estimator(system), np.random.default_rng(0)
    for k in range(600):
        tip, middle = (
            poses.exp(s * np.array([1, 0, 0, 0, 0, 1.5 * np.sin(k / 30)])) for s in (0.4, 0.2)
        )
        readings = {"tip": noisy(tip, random), "middle": noisy(middle, random)}
        readings["middle"][2, 3] += 0.07 * (k >= 100)
        estimate = estimator.update(readings, k / 40)
        found = estimate.rods["arm"].sample([0.2]).poses[0]
        assert estimate.status != "ok" or np.linalg.norm((found - middle)[:3, 3]) < 0.01
    assert (estimate.status, estimate.rejected) == ("inconsistent", ("middle",))
