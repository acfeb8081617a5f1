import numpy as np
import pytest

from cmrse_ros.core.factors.rod_prior import prior_parameters
from cmrse_ros.filter.rod_coordinates import rod_coordinates
from cmrse_ros.filter.rod_modes import rod_modes
from support import one_rod


def parts(**keys):
    rod = one_rod({}, nodes=11, **keys).rods["arm"]
    coordinates = rod_coordinates(
        rod, prior_parameters(np.array(rod.qc), rod.length), rod.arclengths(), []
    )
    return coordinates, rod_modes(rod, np.array(rod.qc), rod.arclengths(), coordinates)


@pytest.mark.parametrize(("model", "constants"), [("kirchhoff", 3), ("cosserat", 6)])
def test_constant_strains_cost_nothing_and_modes_have_unit_variance(model, constants):
    coordinates, modes = parts(model=model)
    assert modes.constants == constants
    expected = np.diag([0.0] * constants + [1.0] * 12)
    np.testing.assert_allclose(
        modes.basis.T @ coordinates.information @ modes.basis, expected, atol=1e-7
    )
    np.testing.assert_allclose(modes.dual @ modes.remainder, 0, atol=1e-7)


def test_with_a_fixed_strain_the_modes_and_the_rest_make_up_the_prior():
    coordinates, modes = parts(fixed=["base_pose", "tip_strain"])
    covariance = (modes.basis @ modes.basis.T + modes.remainder)[:-3, :-3]
    assert modes.constants == 0
    assert not modes.basis[-3:].any()
    np.testing.assert_allclose(
        covariance @ coordinates.information[:-3, :-3], np.eye(len(covariance)), atol=1e-6
    )
