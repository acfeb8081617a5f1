import numpy as np
from bent import bent


def test_the_fibres_twist_can_be_left_out_and_put_back():
    solver = bent("prototype")
    slopes = []
    for counts in (True, False, True):
        solver.count_fibre_twist(counts)
        solver.linearize()
        slopes.append(np.abs(solver.graph.stations.jacobians[solver.fibres, :, 9]).sum())
    assert slopes[0] == slopes[2] > slopes[1] == 0
