import numpy as np
import pytest
from factor_checks import MOUNTING, Factor

from support import ANGLES, twist


@pytest.mark.parametrize("angle", ANGLES)
def test_residual_and_jacobian(angle):
    factor = Factor(type="pose", **MOUNTING)
    error = twist(factor.random, angle)
    np.testing.assert_allclose(factor.residual(factor.simulate(error)), error, atol=1e-11)
    factor.check_jacobian(factor.simulate(error))


@pytest.mark.parametrize(("missing", "rows"), [((1, 3), [1]), ((2, 0), [3, 4, 5])])
def test_nan_drops_one_coordinate_or_the_rotation(missing, rows):
    factor = Factor(type="pose", **MOUNTING)
    reading = factor.simulate(twist(factor.random, 0.4))
    reading[missing] = np.nan
    assert np.flatnonzero(np.isnan(factor.residual(reading))).tolist() == rows
    factor.check_jacobian(reading)


def test_axes_mask_rows():
    factor = Factor(type="pose", axes=["x", "rz"])
    assert np.flatnonzero(~np.isnan(factor.residual(np.eye(4)))).tolist() == [0, 5]
