import numpy as np
import pytest
from filtering import scene

from cmrse_ros.core.linalg.dense import GRAIN


@pytest.mark.parametrize("name", ["bridge", "prototype"])
def test_the_way_back_from_the_nodes(name):
    s = scene(name)
    layout, size = s.layout, s.layout.size
    roots, mean = layout.of_state(s.solver.state)
    np.testing.assert_allclose(roots, s.belief.roots, atol=1e-12)
    np.testing.assert_allclose(mean[:size], s.belief.mean[:size], atol=1e-9)
    np.testing.assert_allclose(layout.dual @ layout.basis, np.eye(len(mean) - size), atol=1e-8)
    assert len(mean) % GRAIN == 0
    assert layout.tables.counts.max() == 12  # a stretch's departure, and two nodes' strains
