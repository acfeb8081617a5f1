import numpy as np
import pytest

from cmrse_ros import Estimator, System
from cmrse_ros.common import poses
from support import load_case, one_rod


def assert_finite_and_positive(estimate):
    for rod in estimate.rods.values():
        assert np.isfinite(rod.poses).all()
        values = np.linalg.eigvalsh(rod.covariances)
        assert (values >= -1e-12 * values.max(axis=1, keepdims=True)).all()


@pytest.mark.parametrize("nodes", [6, 250])
@pytest.mark.parametrize("warmth", [0, 3e-5])
def test_a_fibre_alone_leaves_the_twist_free(nodes, warmth):
    fibre = {"type": "fbg", "part": "arm", "at": [0, 0.1, 0.2], "core_radius": 4e-5, "sigma": 1e-5}
    estimator = Estimator(one_rod({"fibre": fibre}, nodes=nodes))
    random = np.random.default_rng(0)
    for _ in range(5):
        estimate = estimator.update(
            {"fibre": [0, -2e-4, 1e-4, 1e-4] + (warmth + 1e-5 * random.normal(size=(3, 4)))}
        )
        assert estimate.status == "unobservable"
        assert estimate.undetermined[0].startswith("rod 'arm': twist")
        assert estimate.rods["arm"].covariances[-1, 9, 9] > 100**2
        np.testing.assert_allclose(estimate.rods["arm"].strains[-1, 3:], [0, 0, 5], atol=1)
        assert_finite_and_positive(estimate)


@pytest.mark.parametrize("bar", [0.1, 0.105, 0.12])
def test_a_bar_between_ball_joints_may_spin_even_under_strain(bar):
    rods, joints, sensors, readings = {}, {}, {}, {}
    for name, side in (("left", -1), ("right", 1)):
        rods[name] = {"length": 0.2, "nodes": 6, "base": {"xyz": [0, 0.05 * side, 0]}}
        end = {"part": "bar", "offset": {"xyz": [0, side * bar / 2, 0]}}
        joints[name] = {"type": "spherical", "a": end, "b": {"part": name, "at": "tip"}}
        sensors[name] = {"type": "pose", "part": name, "at": "tip", "sigma": 1e-3}
        readings[name] = poses.exp(np.array([0.2, 0.05 * side, 0.01 * side, 0, 0, 0]))
    system = System.model_validate(
        {"rods": rods, "bodies": {"bar": {}}, "joints": joints, "sensors": sensors}
    )
    estimate = Estimator(system).update(readings)
    assert estimate.undetermined == ("body 'bar': rotation about y",)
    assert estimate.bodies["bar"].covariance[4, 4] > 100


def test_a_masked_pose_does_not_fix_a_rotation_by_its_residual():
    sensors = {
        n: {"type": "pose", "part": "ball", "axes": ["x", "y", "z"], "sigma": 1e-3} for n in "ab"
    }
    rod = {"length": 0.2, "nodes": 3, "fixed": ["base_pose", "base_strain"]}
    system = System.model_validate(
        {"rods": {"arm": rod}, "bodies": {"ball": {}}, "sensors": sensors}
    )
    estimate = Estimator(system).update(
        {"a": np.eye(4), "b": poses.exp(np.array([0.01, 0, 0, 0, 0, 0]))}
    )
    assert estimate.undetermined == ("body 'ball': rotation about x/y/z",)


def test_legs_without_sensors():
    estimate = Estimator(load_case("unobservable_legs")[0]).update({})
    assert estimate.status == "unobservable"
    assert_finite_and_positive(estimate)


def test_a_lost_sensor_is_not_covered_up_by_the_warm_start():
    estimator = Estimator(
        one_rod({"tip": {"type": "pose", "part": "arm", "at": "tip", "sigma": 1e-3}})
    )
    reading = {"tip": poses.exp(np.array([0.2, 0, 0, 0, 1, 0]))}
    assert [estimator.update(r).status for r in (reading, {}, reading)] == [
        "ok",
        "unobservable",
        "ok",
    ]
