import numpy as np
from factor_checks import MOUNTING, Factor


def test_residual_is_the_world_position_less_the_reading():
    factor = Factor(type="position", offset={"xyz": [0, 0.1, 0]})
    expected = factor.pose @ [0, 0.1, 0, 1] - [1, 2, 3, 0]
    np.testing.assert_allclose(factor.residual([1, 2, 3]), expected[:3])


def test_jacobian_with_a_missing_coordinate():
    factor = Factor(type="position", **MOUNTING)
    factor.check_jacobian([0.1, 0.2, 0.3])
    factor.check_jacobian([0.1, np.nan, 0.3])
