import numpy as np
import pytest
from filtering import scene

from cmrse_ros.core.linalg.dense import GRAIN


@pytest.mark.parametrize("name", ["bridge", "prototype"])
def test_the_way_back_from_the_nodes(name):
    s = scene(name)
    coordinates, size = s.coordinates, s.coordinates.size
    roots, mean = coordinates.of_state(s.solver.state)
    np.testing.assert_allclose(roots, s.belief.roots, atol=1e-12)
    np.testing.assert_allclose(mean[:size], s.belief.mean[:size], atol=1e-9)
    np.testing.assert_allclose(
        coordinates.dual @ coordinates.basis, np.eye(len(mean) - size), atol=1e-8
    )
    assert len(mean) % GRAIN == 0
    assert coordinates.chart.counts.max() == 12  # a stretch's departure, and two nodes' strains
