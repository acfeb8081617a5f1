import numpy as np
import pytest
from filtering import by_coordinates, scene

from cmrse_ros.filter.kernels.measurement_model import JOINT, SLIP, STATION, TIP


@pytest.mark.parametrize(
    ("name", "kinds"), [("bridge", {STATION, JOINT, SLIP}), ("strung", {STATION, TIP})]
)
def test_the_rows_are_the_residuals_and_their_derivatives(name, kinds):
    s = scene(name)
    factors, graph = s.factors, s.solver.graph
    sources, jacobian = factors.rows.sources[: factors.count], factors.jacobian()
    tables = {STATION: graph.stations, JOINT: graph.joints, TIP: factors.point.tips}
    assert set(sources[:, 0]) == kinds

    def residuals(mean):
        factors.move_to(s.belief.roots, mean)
        return np.array([tables[kind].residuals[k, r] for kind, k, r in sources if kind != SLIP])

    there = residuals(s.belief.mean)
    own = jacobian[: len(there)]
    np.testing.assert_allclose(
        factors.rows.offsets[: len(there)] + own @ s.belief.mean, there, atol=1e-8
    )
    # A fixed tip's Jacobian is that at no gap, and this shape is far from closed.
    exact, numeric = sources[: len(there), 0] != TIP, by_coordinates(residuals, s.belief.mean)
    scale = np.abs(numeric).max(axis=1, keepdims=True)
    np.testing.assert_allclose((own / scale)[exact], (numeric / scale)[exact], atol=1e-5)
    np.testing.assert_allclose(own / scale, numeric / scale, atol=0.3)


def test_a_joint_ties_the_rates_as_it_does_the_shape():
    s = scene("prototype")
    kinds, jacobian = s.factors.rows.sources[: s.factors.count, 0], s.factors.jacobian()
    shape, rates = np.split(jacobian, [s.layout.size], axis=1)
    assert not shape[kinds == SLIP].any()
    np.testing.assert_allclose(
        rates[kinds == SLIP], 0.3 * shape[kinds == JOINT] @ s.layout.basis, atol=1e-9
    )


def test_a_missing_reading_leaves_nothing_behind():
    s = scene("prototype")
    before = s.factors.jacobian()
    s.solver.measurements.views["tool"][:] = np.nan
    s.factors.move_to(s.belief.roots, s.belief.mean)
    s.factors.write_rows()
    np.testing.assert_array_equal(s.factors.jacobian(), before[6:])
    assert s.factors.readings == 46 * 3  # the centre cores of an inextensible rod say nothing
