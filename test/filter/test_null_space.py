import numpy as np
from filtering import scene

from cmrse_ros.filter.null_space import Survey, unseen_shapes


def test_a_shape_is_unseen_if_it_has_a_prior_and_no_information():
    bound, seen = np.array([False, True, True, True]), np.array([[0.0, 1, 1, 0], [0, 0, 0, 5]])
    shapes = unseen_shapes(seen.T @ seen + np.diag([1.0, 0, 0, 0]), bound)
    np.testing.assert_allclose(
        shapes * np.sign(shapes[1]), np.c_[[0, 1, -1, 0]] * 0.5**0.5, atol=1e-12
    )
    assert unseen_shapes(np.diag([0.0, 1, 1, 1]), bound).shape == (4, 0)


def test_the_survey_keeps_a_sensor_that_is_away_and_leaves_the_solver_alone():
    s = scene("single_rod")
    survey, values = Survey(s.coordinates), s.solver.readings.values
    seen = s.factors.matrix()[:, : s.coordinates.size] @ s.coordinates.basis
    survey.hear(values)
    survey.hear(values * np.nan)
    s.solver.readings.load({})
    s.solver.set_state(s.solver.straight)
    np.testing.assert_allclose(survey.information(s.belief), seen.T @ seen)
    np.testing.assert_array_equal(s.solver.state.poses, s.solver.straight.poses)
    survey.forget()
    assert not survey.information(s.belief).any()
