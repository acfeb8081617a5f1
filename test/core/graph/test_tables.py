import numpy as np

from cmrse_ros.core.graph.mesh import Mesh
from cmrse_ros.core.graph.tables import build_graph
from support import shipped


def test_the_tables_of_the_prototype():
    (segments, _, joints, stations, _), pattern, slots = build_graph(Mesh(shipped("prototype")))
    assert segments.links[:, 0].tolist() == [*range(24), *range(25, 45)]
    np.testing.assert_allclose(segments.lengths, 0.01)
    assert joints.links[:, :2].tolist() == [[24, 46], [45, 46]]
    for links in (segments.links, joints.links):
        assert (pattern.column[links[:, -1]] == links[:, -2]).all()
    assert stations.links[:, 0].tolist() == [46, *range(46)]
    assert stations.links[:, 3].tolist() == [0, *stations.links[:-1, 4]]
    assert slots["right_fibre"] == (slice(26, 47), slice(116, 200))
    assert np.isnan(stations.values).all()
