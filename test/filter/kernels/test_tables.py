import numpy as np
from filtering import scene


def test_the_parts_tile_the_chart_and_each_node_stays_in_its_own():
    s = scene("bridge")
    chart = s.coordinates.chart
    np.testing.assert_array_equal(chart.spans[1:, ::2], chart.spans[:-1, 1::2])
    for first, last, start, stop, top, bottom in chart.spans:
        used = {c for n in range(first, last) for c in chart.columns[n, : chart.counts[n]]}
        assert used == set(range(start, stop))
        assert chart.lengths[first] == 0 < chart.lengths[first + 1 : last].min(initial=1)
        assert not np.delete(chart.basis[top:bottom], range(start, stop), axis=1).any()
