"""What `format: 2` is for."""

import numpy as np
import pytest

from cmrse_ros import Estimator, System
from cmrse_ros.common import poses
from cmrse_ros.core.factors.sensors import fbg
from cmrse_ros.model.editing import edited
from support import case, changed, evaluated, load_case, one_rod

BOTH = pytest.mark.parametrize("motion", [False, {}], ids=["frame by frame", "motion"])
FIBRE = {
    "type": "fbg",
    "part": "arm",
    "at": [0, 0.05, 0.1, 0.15, 0.2],
    "core_radius": 4e-5,
    "sigma": 1e-5,
}
TIP = {"type": "pose", "part": "arm", "at": "tip", "sigma": [1e-3] * 3 + [1e-2] * 3}
ARC = np.array([1.0, 0, 0, 0, 4, -3])


def cores(sensor, strain=ARC):
    parameters = [fbg.parameters(sensor.station(k), np.eye(4)) for k in range(len(sensor.at))]
    return np.array([fbg.simulate(None, strain, own, np.zeros(4)) for own in parameters])


@BOTH
def test_the_same_robot_at_a_tenth_and_at_ten_times_the_size(motion):
    results = []
    for size in (0.055, 0.55, 5.5):
        tip = TIP | {"sigma": [0.002 * size] * 3 + [0.01] * 3}
        estimator = Estimator(changed(one_rod({"tip": tip}, length=size), format=2, motion=motion))
        for time in np.arange(10) / 40:
            pose = poses.exp(np.array([size, 0.05 * size, 0, 0.1, 1 + time, -0.5]))
            estimate = estimator.update({"tip": pose}, time)
        assert estimate.status == "ok"
        rod = estimate.rods["arm"]
        sigmas = np.sqrt(rod.covariances.diagonal(0, 1, 2)[:, :3])
        results.append(np.hstack([rod.poses[:, :3, 3], sigmas]) / size)
    np.testing.assert_allclose([results[0], results[2]], [results[1]] * 2, atol=1e-5)


@BOTH
@pytest.mark.parametrize(
    ("keys", "sigma", "node", "axis"),
    [
        (("rods", "arm", "base_sigma"), 0.01, 0, 1),
        (("rods", "arm", "length_sigma"), 0.01, -1, 0),
    ],
)
def test_uncertainty_stays_in_the_covariance(keys, sigma, node, axis, motion):
    system = edited(one_rod({"f": FIBRE}, twist=False), {keys: sigma, ("motion",): motion})
    estimator, random = Estimator(system), np.random.default_rng(0)
    for time in np.arange(80) / 40:
        estimate = estimator.update({"f": 1e-5 * random.normal(size=(5, 4))}, time)
    assert estimate.status == "ok"
    assert estimate.rods["arm"].covariances[node, axis, axis] ** 0.5 == pytest.approx(
        sigma, rel=0.02
    )


@BOTH
def test_uncertainty_about_a_mounting_is_not_averaged_away(motion):
    system = changed(one_rod({"tip": TIP | {"offset_sigma": [0.004, 0]}}), motion=motion)
    estimator, random = Estimator(system), np.random.default_rng(0)
    for time in np.arange(200) / 40:
        reading = poses.exp(0.2 * ARC) @ poses.exp(TIP["sigma"] * random.normal(size=6))
        estimate = estimator.update({"tip": reading}, time)
    assert 0.003 < estimate.rods["arm"].covariances[-1, 2, 2] ** 0.5 < 0.0042


@BOTH
def test_a_warm_fibre_is_read_as_a_cool_one_and_a_bad_grating_is_still_found(motion):
    system = changed(one_rod({"f": FIBRE}, twist=False), format=2, motion=motion)
    estimator, random = Estimator(system), np.random.default_rng(1)
    for time in np.arange(12) / 40:
        reading = cores(system.sensors["f"]) + 8e-5 + 5e-6 * random.normal(size=(5, 4))
        reading[2, 0] += 1e-3 * (time > 0.25)
        estimate = estimator.update({"f": reading}, time)
        assert (estimate.status, estimate.rejected) == ("ok", ("f/s2_c0",) * bool(time > 0.25))
    np.testing.assert_allclose(estimate.rods["arm"].poses[-1], poses.exp(0.2 * ARC), atol=0.02)


def test_a_gain_and_an_angle_for_each_grating():
    sheet = {"gain": [0.9, 1.1, 1, 0.8, 1.2], "angle_offset": [0, 0.3, 0.6, -0.4, 1]}
    system = one_rod({"f": FIBRE | sheet}, twist=False)
    plain = one_rod({"f": FIBRE | {"angle_offset": 0.3}}).sensors["f"]
    np.testing.assert_allclose(cores(system.sensors["f"])[1], 1.1 * cores(plain)[1])
    estimate = Estimator(system).update({"f": cores(system.sensors["f"])})
    np.testing.assert_allclose(estimate.rods["arm"].strains, [ARC] * 6, atol=1e-3)
    with pytest.raises(ValueError, match="one for each of 5 gratings"):
        one_rod({"f": FIBRE | {"gain": [1, 1]}})


def test_a_covariance_in_the_reading_counts_along_the_fixed_axes():
    pose, covariance = poses.exp(0.2 * ARC), np.diag([1e-8, 1e-8, 1e-5, 1e-4, 1e-4, 1e-4])
    estimator = Estimator(one_rod({"tip": TIP | {"sigma": "message"}}, model="cosserat"))
    rod = estimator.update({"tip": (pose, covariance)}).rods["arm"]
    found = poses.position_covariance(rod.poses[-1], rod.covariances[-1])
    np.testing.assert_allclose(found, covariance[:3, :3], atol=1e-8 * 0.5, rtol=0.01)
    for reading, words in ((pose, "no 6 by 6"), ((pose, 0 * covariance), "positive definite")):
        with pytest.raises(ValueError, match=words):
            estimator.update({"tip": reading})


def mean_error(summary):
    return np.mean([own["position_mean"] for own in summary["truth"].values()])


@pytest.mark.parametrize(
    ("name", "cubic"), [("swing_slow", 2.34e-3), ("swing_circle", 2.97e-3), ("swing_fast", 2.38e-3)]
)
def test_a_real_robot_with_the_file_as_it_is(name, cubic):
    assert mean_error(evaluated(load_case(name)[0], case(name))) < 1.1 * cubic


def test_motion_keeps_up_with_a_released_rod():
    system, batches = load_case("sorosim_steel_release")
    errors = []
    for own in (system, changed(system, motion={})):
        estimator, gaps = Estimator(own), []
        for time, batch in batches[:100]:
            middle = estimator.update({"tip": batch["tip"]}, time).rods["arm"].sample([0.3])
            gaps.append(np.linalg.norm((middle.poses[0] - batch["mid"])[:3, 3]))
        errors.append(gaps)
    assert np.mean(errors[1]) < 1.15 * np.mean(errors[0])
    assert np.max(np.diff(errors, axis=0)) < 0.004


def test_format_1_keeps_its_defaults_and_a_gate_can_be_switched_off():
    flipped = poses.exp(0.2 * np.eye(6)[0]) @ poses.exp(3.1 * np.eye(6)[3])
    for form, gate, rejected in ((1, {}, ()), (2, {}, ("tip",)), (2, {"gate": False}, ())):
        keys = one_rod({"tip": TIP | gate}).model_dump(exclude_unset=True)
        system = edited(System.model_validate(keys), {("format",): form})
        assert Estimator(system).update({"tip": flipped}).rejected == rejected
