import numpy as np

from cmrse_ros.calibration.batch_set import BatchSet
from cmrse_ros.calibration.values.parameters import parameters_of
from cmrse_ros.calibration.values.probes import probes_of
from cmrse_ros.calibration.values.problem import Problem
from support import recorded


def test_shared_variants_give_the_derivatives_of_separate_ones(tmp_path):
    batches = BatchSet([recorded("single_rod", tmp_path, 8, rate=2)], 8, truth=True)
    shared = parameters_of(batches)
    separate = [own._replace(section="") for own in shared]
    counts, hessians = [], []
    for problem in (Problem(batches, shared), Problem(batches, separate)):
        zeros = np.zeros(len(problem.sigmas))
        counts.append(len(probes_of(problem.parameters, problem.solver(zeros))))
        hessians.append(problem.linearize(zeros, batches, None, correlated=False)[0].hessians)
    assert counts[0] < counts[1] == len(zeros)
    np.testing.assert_allclose(*hessians, atol=1e-3 * np.abs(hessians[1]).max())
