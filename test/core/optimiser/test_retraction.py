import numpy as np

from cmrse_ros.common import poses
from cmrse_ros.core.optimiser.gauss_newton import advance, begin_line_search
from cmrse_ros.core.optimiser.retraction import ROOT
from cmrse_ros.mechanics.solver import RobotSolver
from support import one_rod, shipped


def test_the_tree_has_parents_first_and_cuts_no_rod():
    solver = RobotSolver(shipped("delta"))
    seen, edges = {ROOT}, set()
    for node, parent in solver.work.tree.tolist():
        assert parent in seen
        seen.add(node)
        edges.add(frozenset((node, parent)))
    assert len(seen) == solver.mesh.size + 1
    assert all({a, a + 1} in edges for a in solver.graph.segments.links[:, 0].tolist())


def test_a_large_rigid_turn_leaves_the_rod_whole():
    solver = RobotSolver(
        one_rod({"p": {"type": "pose", "part": "arm", "at": 0, "sigma": 1}}, fixed=[])
    )
    turn, straight = np.array([0, 0, 0, 0, 0, 1.5]), solver.straight.poses
    step = np.zeros((len(straight), 12))
    step[:, :6] = poses.adjoint(poses.inverse(straight)) @ turn
    step[:, 10] = 2.0
    begin_line_search(solver.work, step)
    advance(solver.work, 0.5)
    np.testing.assert_allclose(solver.state.poses, poses.exp(turn / 2) @ straight, atol=1e-14)
    np.testing.assert_array_equal(solver.state.strains[:, 4], 1.0)
