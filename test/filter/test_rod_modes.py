import numpy as np
import pytest

from cmrse_ros.filter.rod_coordinates import rod_chain
from cmrse_ros.filter.rod_modes import rod_modes
from support import one_rod


def parts(**keys):
    rod = one_rod({}, nodes=11, **keys).rods["arm"]
    chain = rod_chain(rod, rod.arclengths(), [])
    return chain, rod_modes(rod, rod.arclengths(), chain)


@pytest.mark.parametrize(("model", "constants"), [("kirchhoff", 3), ("cosserat", 6)])
def test_constant_strains_cost_nothing_and_modes_have_unit_variance(model, constants):
    chain, modes = parts(model=model)
    assert modes.constants == constants
    expected = np.diag([0.0] * constants + [1.0] * 12)
    np.testing.assert_allclose(modes.basis.T @ chain.information @ modes.basis, expected, atol=1e-7)
    np.testing.assert_allclose(modes.dual @ modes.rest, 0, atol=1e-7)


def test_with_a_fixed_strain_the_modes_and_the_rest_make_up_the_prior():
    chain, modes = parts(fixed=["base_pose", "tip_strain"])
    covariance = (modes.basis @ modes.basis.T + modes.rest)[:-3, :-3]
    assert modes.constants == 0
    assert not modes.basis[-3:].any()
    np.testing.assert_allclose(
        covariance @ chain.information[:-3, :-3], np.eye(len(covariance)), atol=1e-6
    )
