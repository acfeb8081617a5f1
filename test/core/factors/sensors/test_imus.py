import numpy as np
import pytest
from factor_checks import MOUNTING, Factor
from scipy.spatial.transform import Rotation

from cmrse_ros import ReadingError

SLANTED = {"gravity": [3, -4, -8], "motion": {}}
KINDS = [
    {"type": "orientation", **MOUNTING},
    {"type": "orientation", "heading": False, **MOUNTING},
    {"type": "accelerometer", "offset": MOUNTING["offset"], "bias": [0.1, 0.2, 0.3]},
]


@pytest.mark.parametrize("sensor", [*KINDS, {"type": "gyroscope", "offset": MOUNTING["offset"]}])
def test_the_jacobian(sensor):
    factor = Factor(SLANTED, **sensor)
    factor.stations.weights[0, : factor.rows] = 1.0
    factor.check_jacobian(factor.simulate(np.array([0.5, -0.7, 0.3])[: factor.rows]))
    assert np.isnan(factor.residual(np.nan * factor.simulate(np.zeros(factor.rows)))).all()


@pytest.mark.parametrize("sensor", KINDS)
def test_the_residual_is_the_simulated_noise(sensor):
    factor = Factor(SLANTED, **sensor)
    noise = np.array([0.05, -0.07, 0.03])[: factor.rows]
    residual = factor.residual(factor.simulate(noise)) / factor.stations.weights[0, : factor.rows]
    np.testing.assert_allclose(residual, noise, atol=1e-9)


@pytest.mark.parametrize(("sections", "vertical"), [({}, [0, 0, 1]), (SLANTED, SLANTED["gravity"])])
def test_without_a_heading_a_turn_about_the_vertical_changes_nothing(sections, vertical):
    factor = Factor(sections, type="orientation", heading=False)
    reading = factor.simulate(np.array([0.1, 0.2]))
    turned = Rotation.from_rotvec(vertical).as_matrix() @ reading
    np.testing.assert_allclose(factor.residual(turned), factor.residual(reading))


def test_an_orientation_may_be_a_matrix_a_pose_or_a_quaternion():
    factor = Factor(type="orientation")
    for reading in (
        factor.pose[:3, :3],
        factor.pose,
        Rotation.from_matrix(factor.pose[:3, :3]).as_quat(),
    ):
        np.testing.assert_allclose(factor.residual(reading.tolist()), 0, atol=1e-12)
    with pytest.raises(ReadingError, match=r"shape \(3, 3\)"):
        factor.residual(np.zeros(3))
