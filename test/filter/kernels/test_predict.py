import numpy as np
import pytest
from filtering import scene
from scipy import integrate, linalg

from cmrse_ros.filter.kernels.predict import Transition, write_transition


@pytest.mark.parametrize("dt", [0.0, 0.025, 2.0])
def test_each_rate_follows_its_differential_equation(dt):
    s = scene("single_rod")
    dynamics, rates = s.process_model.prepare(s.belief, 2.0)[0].dynamics, len(s.layout.dual)
    out = Transition(np.zeros((1, len(s.belief.mean))), *np.zeros((2, rates, 2, 2)))
    write_transition(s.layout.tables, dynamics, dt, out)
    w = dynamics.frequencies[0]
    for rate, drift, density in (
        (0, np.array([[0.0, 1], [0, 0]]), dynamics.densities[0]),
        (-1, np.array([[0, 1], [-w * w, -2 * w]]), 4 * w**3),
    ):

        def spread(t, drift=drift, density=density):
            column = linalg.expm(drift * t)[:, 1]
            return density * np.outer(column, column)

        whole = out.mixing[rate] + np.diag([out.decay[0, 0], 0])
        np.testing.assert_allclose(whole, linalg.expm(drift * dt), atol=1e-12)
        np.testing.assert_allclose(
            out.noise[rate], integrate.quad_vec(spread, 0, dt)[0], atol=1e-10
        )
