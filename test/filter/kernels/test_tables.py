import numpy as np
from filtering import scene


def test_the_parts_tile_the_chart_and_each_node_stays_in_its_own():
    s = scene("bridge")
    tables = s.layout.tables
    np.testing.assert_array_equal(tables.spans[1:, ::2], tables.spans[:-1, 1::2])
    for first, last, start, stop, top, bottom in tables.spans:
        used = {c for n in range(first, last) for c in tables.columns[n, : tables.counts[n]]}
        assert used == set(range(start, stop))
        assert tables.lengths[first] == 0 < tables.lengths[first + 1 : last].min(initial=1)
        assert not np.delete(tables.basis[top:bottom], range(start, stop), axis=1).any()
