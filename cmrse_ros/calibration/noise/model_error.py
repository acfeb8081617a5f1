"""The model error under which some batches are likeliest.

The model error changes by one factor on all rods. Each row's sigma grows with some power of it: most
with the first, the steps and a tendon's play with the second, and a sensor's not at all. The marginal
likelihood is stationary where the rows' squared residuals and their redundancies have the same sum,
weighted by those powers.
"""

import numpy as np

from cmrse_ros.calibration.batch_solver import BatchSolver, Solutions
from cmrse_ros.common.poses import Array
from cmrse_ros.model import defaults

_DIFFERENCE = 1e-3  # in the log of the model error
PSEUDO_COUNT = 0.02  # of a residual in each batch, which speaks for the present value
_LONGEST_STEP = 0.7  # in the log of the model error


def model_error_step(
    solver: BatchSolver, solutions: Solutions, weights: Array, redundancies: Array
) -> float:
    """Return the log of the factor that takes the model error towards its likeliest value."""
    lower = BatchSolver(defaults.with_model_error(solver.system, np.exp(-_DIFFERENCE)))
    sums = np.zeros((len(weights), 3))
    for k, (batch, state) in enumerate(zip(solutions.batches, solutions.states, strict=True)):
        lower.load(batch.readings, state)
        used = np.abs(solutions.residuals[k]) > 1e-9
        residuals, shares = solutions.residuals[k, used], redundancies[k, used]
        powers = (lower.residuals()[used] / residuals - 1) / _DIFFERENCE
        sums[k] = powers @ residuals**2, powers @ shares, powers**2 @ shares
    squares, redundancy, slope = np.average(sums, axis=0, weights=weights) + PSEUDO_COUNT
    step = np.log(squares / redundancy) / 2 * redundancy / slope
    return float(np.clip(step, -_LONGEST_STEP, _LONGEST_STEP))
