import numpy as np
import pytest
from factor_checks import Factor


@pytest.mark.parametrize("center_core", [True, False])
def test_residual_and_jacobian(center_core):
    factor = Factor(
        type="fbg", sigma=0.1, core_radius=0.01, angle_offset=0.3, center_core=center_core
    )
    nu, _, _, twist, y, z = factor.strain
    t = 0.3 - 2 * np.pi / 3 * np.arange(3)
    outer = np.hypot(nu - 0.01 * (z * np.cos(t) - y * np.sin(t)), 0.01 * twist) - 1
    cores = np.array([nu - 1] * center_core + [*outer])
    np.testing.assert_allclose(factor.simulate(0 * cores), cores)
    np.testing.assert_allclose(factor.residual(0 * cores), -10 * cores)
    factor.check_jacobian(cores)


def test_nan_drops_one_core():
    factor = Factor(type="fbg", core_radius=4e-5, sigma=0.1)
    assert np.isnan(factor.residual([0, 0, np.nan, 0])).tolist() == [False, False, True, False]
