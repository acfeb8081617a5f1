import numpy as np
import pytest

from cmrse_ros.calibration.values.normal_equations import NormalEquations
from cmrse_ros.calibration.values.parameter import MM, Parameter, places_of
from cmrse_ros.calibration.values.posterior import posterior, supported

PARAMETERS = [Parameter("offsets", (name,), "x", MM, 1.0, None) for name in "abc"]


def equations(rows, values, repeats=1.0):
    hessian = np.transpose(rows) @ rows
    return NormalEquations(
        np.zeros(3),
        np.full(3, -np.inf),
        -(hessian @ values)[None],
        hessian[None],
        repeats * hessian[None],
    )


def test_a_gross_fault_is_not_shrunk_and_what_is_flat_stays():
    fit = posterior(equations([[10.0, 0, 0], [0, 10, 0]], [30, 1, 5]), places_of(PARAMETERS))
    np.testing.assert_allclose(fit.values, [30, 0.99, 0], atol=0.01)
    np.testing.assert_allclose(fit.covariance.diagonal() ** 0.5, [0.1, 0.1, 0.89], atol=0.01)


def test_errors_that_repeat_widen_the_sigma():
    fit = posterior(equations(100 * np.eye(3), [1, 1, 1], repeats=25), places_of(PARAMETERS))
    np.testing.assert_allclose(fit.covariance.diagonal() ** 0.5, 0.05, rtol=0.01)


def test_of_two_that_could_explain_a_fault_the_likelier_gets_it_all():
    both = equations([[2.0, 10, 0], [0, 0, 10]], [0, 1, 0.05])
    np.testing.assert_allclose(
        posterior(both, supported(both, PARAMETERS)).values, [0, 0.99, 0], atol=0.01
    )


def test_a_value_stops_at_its_bound_and_the_others_make_up_for_it():
    both = equations([[100.0, 100, 0], [0, 10, 0]], [3, -1, 0])
    fit = posterior(both._replace(lowest=np.array([-np.inf, 0, 0])), places_of(PARAMETERS))
    np.testing.assert_allclose(fit.values, [2, 0, 0], atol=0.01)


@pytest.mark.parametrize("groups", [("offsets", "truth_offsets"), ("truth_offsets", "offsets")])
def test_where_a_sensor_or_the_truth_could_be_wrong_it_is_the_sensor(groups):
    parameters = [
        own._replace(group=group) for own, group in zip(PARAMETERS, (*groups, "bases"), strict=True)
    ]
    free = supported(equations([[10.0, 10, 0]], [0.8, 0.8, 0]), parameters)
    assert free == [places_of(parameters)[groups.index("offsets")]]
