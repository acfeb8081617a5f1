import numpy as np
import pytest
from loaded_rod import loaded, pushed

from cmrse_ros import Estimator
from cmrse_ros.common import poses
from cmrse_ros.evaluation.scoring import Scorer, statistics
from cmrse_ros.model.fields import Pose
from support import changed, one_rod

SYSTEM = one_rod({"tip": {"type": "pose", "part": "arm", "at": "tip", "sigma": 1e-3}})
ARC = np.array([1.0, 0, 0, 0, 5, 0])


def score(truth, **entry):
    system = changed(SYSTEM, truth={"t": {"part": "arm", "at": "tip", **entry}})
    scorer = Scorer(system, "t")
    scorer.add(0.0, Estimator(system).update({"tip": poses.exp(0.2 * ARC)}), truth)
    return statistics(scorer.errors())


@pytest.mark.parametrize(("kind", "rotation"), [("pose", 0.005), ("pose_5dof", 0.003)])
def test_known_errors(kind, rotation):
    figures = score(
        poses.exp(0.2 * ARC) @ poses.exp(np.array([0, 0.003, 0, 0.003, 0, 0.004])), type=kind
    )
    assert figures["position_mean"] == pytest.approx(0.003, rel=0.01)
    assert figures["rotation_max"] == pytest.approx(rotation, rel=0.01)
    assert figures["position_nees"] == pytest.approx(3, rel=0.1)


def test_a_position_with_an_offset_and_a_sigma_of_its_own():
    figures = score(
        (poses.exp(0.2 * ARC) @ [0.003, 0.01, 0, 1])[:3],
        type="position",
        offset={"xyz": [0, 0.01, 0]},
        sigma=1.0,
    )
    assert figures["position_rms"] == pytest.approx(0.003, rel=0.01)
    assert figures["position_nees"] == pytest.approx(3e-6, rel=0.02)
    assert figures["rotation_mean"] is None


def test_strain_truth_and_a_fixed_place():
    assert score(ARC[None] + 0.5, type="strain", at=[0.1])["value_rms"] == pytest.approx(
        0.5, rel=0.01
    )
    assert score(np.eye(4), type="pose", at="base")["position_nees"] is None


def test_a_loads_errors_count_only_the_axes_of_its_truth():
    truth = {"t": {"type": "wrench", "load": "touch", "axes": ["x", "y", "rz"], "sigma": 0.01}}
    system = loaded(truth=truth, load_sigma=[0.5] * 3 + [1e-3] * 3, model_error=0.03)
    scorer, nees = Scorer(system, "t"), []
    error = np.array([0.03, 0.04, 9, 9, 9, 0.002])
    for force in (0.0, 0.3):
        estimate = Estimator(system).update(pushed(force))
        load = estimate.loads["touch"]
        scorer.add(force, estimate, load.wrench + error)
        spread = load.covariance[:2, :2] + 1e-4 * np.eye(2)
        nees.append(error[:2] @ np.linalg.solve(spread, error[:2]) / 2)
    figures = statistics(scorer.errors())
    assert (figures["count"], figures["significant"], figures["position_mean"]) == (2, 0.5, None)
    assert [figures["force_mean"], figures["moment_mean"]] == pytest.approx([0.05, 0.002])
    assert figures["force_nees"] == pytest.approx(np.mean(nees))
    assert figures["moment_nees"] == pytest.approx(0.04, rel=0.02)


@pytest.mark.parametrize(("heading", "angle"), [(True, 0.005), (False, 0.003)])
def test_an_orientation_is_scored_by_its_rotation_or_by_its_tilt(heading, angle):
    turn, mounting = poses.exp(np.array([0, 0, 0, 0.003, 0, 0.004])), {"rpy": [0.3, 1.0, -0.2]}
    offset = Pose(**mounting).matrix()
    true = (turn @ poses.exp(0.2 * ARC) @ offset)[:3, :3]
    figures = score(true, type="orientation", heading=heading, offset=mounting)
    assert (figures["count"], figures["position_mean"]) == (1, None)
    assert figures["rotation_max"] == pytest.approx(angle, rel=0.01)
    assert figures["rotation_nees"] == pytest.approx(angle**2 / 1e-6 / (2 + heading), rel=0.1)


def test_a_true_force_is_scaled_as_a_sensor_is():
    system = loaded(truth={"t": {"type": "force", "load": "touch", "scale": -0.5}})
    scorer, estimate = Scorer(system, "t"), Estimator(system).update(pushed(0.3))
    scorer.add(0.0, estimate, -2 * estimate.loads["touch"].wrench[:3])
    assert statistics(scorer.errors())["force_max"] < 1e-12


@pytest.mark.parametrize(("sigmas", "inside"), [(2.5, 1), (3.5, 0)])
@pytest.mark.parametrize("axes", ["y", "xy", "xyz"])
def test_three_sigma_is_as_wide_for_a_truth_with_fewer_axes(axes, sigmas, inside):
    true = poses.exp(0.2 * ARC)[:3, 3] + [0, sigmas, 0]
    assert score(true, type="position", sigma=1.0, axes=list(axes))["inside_3_sigma"] == inside
