import numpy as np
from filtering import scene

from cmrse_ros.filter.null_space import ObservabilityAnalysis, null_space


def test_a_shape_is_unseen_if_it_has_a_prior_and_no_information():
    has_prior, seen = np.array([False, True, True, True]), np.array([[0.0, 1, 1, 0], [0, 0, 0, 5]])
    shapes = null_space(seen.T @ seen + np.diag([1.0, 0, 0, 0]), has_prior)
    np.testing.assert_allclose(
        shapes * np.sign(shapes[1]), np.c_[[0, 1, -1, 0]] * 0.5**0.5, atol=1e-12
    )
    assert null_space(np.diag([0.0, 1, 1, 1]), has_prior).shape == (4, 0)


def test_the_survey_keeps_a_sensor_that_is_away_and_leaves_the_solver_alone():
    s = scene("single_rod")
    analysis, values = ObservabilityAnalysis(s.layout), s.solver.measurements.values
    seen = s.factors.jacobian()[:, : s.layout.size] @ s.layout.basis
    analysis.add(values)
    analysis.add(values * np.nan)
    s.solver.measurements.load({})
    s.solver.set_state(s.solver.straight)
    np.testing.assert_allclose(analysis.information(s.belief), seen.T @ seen)
    np.testing.assert_array_equal(s.solver.state.poses, s.solver.straight.poses)
    analysis.forget()
    assert not analysis.information(s.belief).any()
