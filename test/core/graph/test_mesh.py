import numpy as np
import pytest

from cmrse_ros import Estimator
from cmrse_ros.common import poses
from support import one_rod

ARC = np.array([1.0, 0, 0, 1, 4, -3])


@pytest.mark.parametrize("at", [0.137, 0.12 + 1e-9, 0.12 + 1e-4, 0.12 - 3e-4])
def test_a_sensor_may_lie_anywhere_and_adds_no_visible_node(at):
    system = one_rod({"coil": {"type": "pose", "part": "arm", "at": at, "sigma": 1e-3}})
    estimate = Estimator(system).update({"coil": poses.exp(at * ARC)})
    rod = estimate.rods["arm"]
    assert estimate.status == "ok"
    np.testing.assert_allclose(rod.arclengths, np.linspace(0, 0.2, 6))
    np.testing.assert_allclose(rod.poses[-1, :3, 3], poses.exp(0.2 * ARC)[:3, 3], atol=1e-4)


@pytest.mark.parametrize(
    "fixed", [["base_pose", "tip_pose"], ["tip_pose", "tip_strain"], ["base_pose", "base_strain"]]
)
def test_what_is_fixed_stays_and_has_no_variance(fixed):
    tip = poses.exp(0.2 * ARC)
    row = poses.row_from_pose(tip)
    held = {"tip": {"xyz": row[:3], "quat": row[3:]}} if "tip_pose" in fixed else {}
    system = one_rod(
        {"coil": {"type": "pose", "part": "arm", "at": 0.08, "sigma": 1e-3}}, fixed=fixed, **held
    )
    estimate = Estimator(system).update({"coil": poses.exp(0.08 * ARC)})
    rod = estimate.rods["arm"]
    assert estimate.status == "ok"
    for end in fixed:
        node, is_pose = (-1 if "tip" in end else 0), "pose" in end
        value, wanted = (
            (rod.poses, tip if node else np.eye(4)) if is_pose else (rod.strains, np.eye(6)[0])
        )
        np.testing.assert_allclose(value[node], wanted, atol=1e-12)
        assert not rod.covariances[node, slice(0, 6) if is_pose else slice(6, 12)].any()
