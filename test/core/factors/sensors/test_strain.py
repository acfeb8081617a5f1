import numpy as np
from factor_checks import MOUNTING, Factor


def test_residual_and_jacobian():
    factor = Factor(type="strain")
    np.testing.assert_allclose(factor.residual(np.ones((1, 6))), 1 - factor.strain)
    Factor(type="strain", offset=MOUNTING["offset"]).check_jacobian(np.ones((1, 6)))


def test_an_offset_gauge_stretches_on_the_outside_of_a_bend():
    factor = Factor(type="strain", offset={"xyz": [0, -0.01, 0]})
    residual = factor.residual([[1.05, 0, 0, 0, 0, 5]], strain=[1, 0, 0, 0, 0, 5])
    np.testing.assert_allclose(residual, 0, atol=1e-12)
