"""Returns to the prior what no sensor sees.

A linearised filter gains false information on such shapes, because its Jacobians change with every
estimate. With `S` the covariance that one batch of all sensors leaves and `P` the prior, `S P^-1` has
the eigenvalue one for a shape that is unseen, and less for any other. A high power of it picks those out.
"""

import numpy as np
from scipy import linalg

from cmrse_ros.common.poses import Array
from cmrse_ros.core.linalg import panels
from cmrse_ros.core.linalg.rows import WIDTH
from cmrse_ros.motion.kalman import Belief
from cmrse_ros.motion.memory import Memory

_POWER = 64  # a shape of which one batch tells a 64th of what the prior does is mostly forgotten
_LEAST_VARIANCE = 1e-12  # as in `low_rank.py`


def unseen(memory: Memory, spread: Array) -> Array:
    """Return the root of the projector `N` onto what a batch with this spread does not see."""
    count, has_prior = memory.coordinates.on_robot, memory.filter.has_prior.ravel()
    prior = panels.from_panels(memory.prior) + np.diag(
        memory.filter.white.ravel() + _LEAST_VARIANCE
    )
    information = linalg.inv(prior[:count, :count], check_finite=False) * has_prior[:count]
    return np.linalg.matrix_power(spread[:count, :count] @ information, _POWER // 2)


def forget(memory: Memory, belief: Belief, root: Array, density: float) -> tuple[Belief, Array]:
    """Return a belief that knows nothing of a null space, and the matrix that takes the mean there."""
    first = WIDTH * memory.filter.first_panels
    count, rates = len(root), memory.coordinates.with_rates
    has_prior = memory.filter.has_prior.ravel()
    prior = (panels.from_panels(belief.prior) * has_prior)[:count, :count]
    shares = memory.process.from_nothing(density)[1][memory.filter.kinds[:count]]
    half, whole = root, root @ root
    # The variance that `I - N` takes from the prior, which is `(2 N - N^2) P`, is put back.
    noise = 2 * half @ prior @ half.T - whole @ prior @ whole.T
    values, speeds, slow = (
        slice(count),
        slice(first[1], first[1] + rates),
        slice(first[2], first[2] + rates),
    )
    transition, added = np.eye(first[3]), np.zeros((first[3], first[3]))
    transition[values, values] -= whole
    added[values, values] = noise
    half, speed = half[:rates, :rates], whole[:rates, :rates]
    prior = prior[:rates, :rates] * shares[:rates, 1, 1]
    transition[speeds, speeds] -= speed
    added[speeds, speeds] = 2 * half @ prior @ half.T - speed @ prior @ speed.T
    if first[3] > first[2]:
        share = shares[:rates, 2, 2, None]
        transition[slow, values] = -share * whole[:rates]
        added[slow, values] = share * noise[:rates]
        added[values, slow] = added[slow, values].T
        added[slow, slow] = added[slow, :rates] * share.T
    covariance = transition @ panels.from_panels(belief.covariance) @ transition.T + added
    mean = (transition @ belief.mean.ravel()).reshape(-1, WIDTH)
    return belief._replace(mean=mean, covariance=panels.to_panels(covariance)), transition
