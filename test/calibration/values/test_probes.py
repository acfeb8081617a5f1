import math

import numpy as np
import pytest
from mechanics_support import TIP, cantilever, tendon

from cmrse_ros.calibration.batch_set import BatchSet
from cmrse_ros.calibration.values.parameters import parameters_of
from cmrse_ros.calibration.values.probes import probes_of
from cmrse_ros.calibration.values.problem import Problem
from cmrse_ros.recordings.recording import Recording
from cmrse_ros.recordings.simulated import write_simulation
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


@pytest.mark.parametrize("count", [3, 4, 6])
def test_the_residuals_of_displacements_change_smoothly_with_a_tendons_angle(tmp_path, count):
    """A basis that jumped between two variants would give information that is not there."""
    actuators = {f"t{k}": tendon("displacement", angle=math.tau * k / count) for k in range(count)}
    system = cantilever({"nodes": 7}, sensors=TIP, actuators=actuators)
    write_simulation(system, tmp_path / "run", "csv", 12, rate=1)
    batches = BatchSet([Recording(system, tmp_path / "run")], 8, truth=False)
    problem = Problem(batches, [own for own in parameters_of(batches) if own.label == "angle"])
    here, beside = (
        problem.linearize(step, batches, None, correlated=False)[0].hessians
        for step in np.outer([0.0, 0.01], np.arange(count))
    )
    np.testing.assert_allclose(here, beside, atol=0.02 * np.abs(beside).max())
