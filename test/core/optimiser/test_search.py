import numpy as np
import pytest
import workloads
from cold_starts import Problem

from cmrse_ros import Estimator
from cmrse_ros.common import poses
from cmrse_ros.core.optimiser.cold_start import cold_start
from cmrse_ros.core.optimiser.gauss_newton import RIDGE
from cmrse_ros.core.optimiser.search import Search
from cmrse_ros.estimator.estimate import solution_of
from cmrse_ros.mechanics.solver import RobotSolver
from support import gated, plain, simulated, twist


def test_a_search_in_small_instalments_unwinds_a_rod():
    solver = RobotSolver(plain("single_rod"))
    solver.measurements.load(next(simulated("single_rod", 1))[1])
    best, along = cold_start(solver).cost, solver.arclengths / solver.arclengths[-1]
    solver.state.poses[:] @= poses.exp(2 * np.pi * along[:, None] * np.eye(6)[3])
    solver.state.strains[:, 3] += 2 * np.pi / solver.arclengths[-1]
    outcome, search, batches = solver.minimize(0.01, 200, RIDGE), Search(solver), 0
    assert solver.largest_twist() > 5
    search.start(anew=True)
    while search.running:
        outcome, batches = search.improve(outcome, 8), batches + 1
    assert 8 < batches < 100
    assert solver.largest_twist() < 1
    assert outcome.cost == pytest.approx(best, abs=0.02)


@pytest.mark.parametrize("gates", [False, True])
def test_no_glitch_holds_up_a_stream_or_outlasts_itself(gates):
    system = gated(plain("prototype")) if gates else plain("prototype")
    sound = [readings for _, readings, _ in simulated("prototype", 130)]
    estimator, counts, checked = Estimator(system), [], 0
    for k, readings in enumerate(frames := workloads.with_glitches(system, sound)[0]):
        estimate = estimator.update(readings, k / 40)
        counts.append(solution_of(estimate).posterior.solver.linearizations)
        if 0 < k < len(sound) and readings is sound[k] and frames[k - 1] is not sound[k - 1]:
            assert estimate.status == "ok"
            assert estimate.cost < Estimator(system).update(readings).cost + 0.1
            checked += 1
    assert checked == 4
    assert np.diff(counts).max() <= 80


@pytest.mark.parametrize("name", ["single_rod", "reconfigurable_parallel"])
def test_a_stream_is_back_at_once_after_a_wild_pose(name):
    estimator, random = Estimator(plain(name)), np.random.default_rng(0)
    for k, (time, readings, _) in enumerate(simulated(name, 120)):
        wild = {"tip": poses.exp(twist(random, 3.0))} if k % 8 == 6 else {}
        estimate = estimator.update(readings | wild, time)
        if k % 8 == 7:
            assert estimate.status == "ok"
            assert estimate.cost < Estimator(plain(name)).update(readings).cost + 0.1


def test_a_warm_start_that_uses_up_every_batch_does_not_starve_the_search():
    problem = Problem(101)
    truth, estimator = problem.solver_at_truth(), Estimator(problem.system)
    estimator.update({}, 0.0)
    for k in range(1, 5):
        estimate = estimator.update(readings := problem.read(truth), k / 10)
    assert estimate.status == "ok"
    assert estimate.cost < Estimator(problem.system).update(readings).cost + 0.1
