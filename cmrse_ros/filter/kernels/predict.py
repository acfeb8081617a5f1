"""The prediction step: `x' = D x + U M V x`, with the noise `U Q U'` and that of the remainders.

`V` takes the coordinates to the amounts of the basis and their rates, and `U` takes those back. `D` is
diagonal, and `M` and `Q` only link each amount with its own rate.
"""

import math
from typing import NamedTuple

from cmrse_ros.common.poses import Array
from cmrse_ros.core.jit import entry, inline, kernel
from cmrse_ros.core.linalg.dense import add_product, add_scaled, copy_scaled, fill
from cmrse_ros.core.linalg.strips import STRIP, load_strip, store_strip
from cmrse_ros.filter.constants import REMAINDER_AVERAGING
from cmrse_ros.filter.kernels.kinematics import retract
from cmrse_ros.filter.kernels.tables import Belief, StateTables


class Dynamics(NamedTuple):
    """What drives each rate. Either it is a damped oscillator, or its acceleration is white."""

    frequencies: Array  # of each part's oscillators
    densities: Array  # of each white acceleration, and zero for an oscillator
    remainder: Array  # the prior's covariance of all that the basis leaves out
    bias_decay: Array  # in 1/s for each coordinate that is a bias, and else zero


class Transition(NamedTuple):
    """The state transition over one time step."""

    decay: Array  # the diagonal of D, as a matrix of one row
    mixing: Array  # M, as a 2 by 2 matrix for each rate
    noise: Array  # Q, likewise


class ProjectedBelief(NamedTuple):
    """A belief, with those products of its next prediction that do not depend on the time step."""

    belief: Belief
    amounts: Array  # V x
    projected: Array  # V P
    inner: Array  # V P V'


@inline
def _write_pair(out: Array, a: float, b: float, c: float, d: float) -> None:
    out[0, 0], out[0, 1], out[1, 0], out[1, 1] = a, b, c, d


@entry
def write_transition(tables: StateTables, dynamics: Dynamics, dt: float, out: Transition) -> None:
    """Write the motion over `dt` seconds."""
    for part in range(len(tables.spans)):
        span, w = tables.spans[part], dynamics.frequencies[part]
        # The remainder drifts as far in a typical averaging time as a mode would.
        decay = math.exp(-dt * min(w, w * w * REMAINDER_AVERAGING / 2))
        fill(out.decay[0, span[2] : span[3]], decay)
        fall = math.exp(-w * dt)
        a, b, c, d = fall * (1 + w * dt), fall * dt, -fall * w * w * dt, fall * (1 - w * dt)
        for rate in range(span[4], span[5]):
            mixing, noise, q = out.mixing[rate], out.noise[rate], dynamics.densities[rate]
            if q > 0:
                _write_pair(mixing, 1 - decay, dt, 0.0, 1.0)
                _write_pair(noise, q * dt**3 / 3, q * dt**2 / 2, q * dt**2 / 2, q * dt)
            else:  # the noise keeps the variances at 1 and w^2
                _write_pair(mixing, a - decay, b, c, d)
                cross = -a * c - b * d * w * w
                _write_pair(
                    noise, 1 - a * a - (b * w) ** 2, cross, cross, (1 - d * d) * w * w - c * c
                )
    for i, inverse_time in enumerate(dynamics.bias_decay):
        if inverse_time > 0:
            out.decay[0, i] = math.exp(-dt * inverse_time)


@entry
def predict(
    tables: StateTables,
    dynamics: Dynamics,
    start: ProjectedBelief,
    dt: float,
    transition: Transition,
    half: Array,
    inner: Array,
    out: Belief,
) -> None:
    """Write the belief after `dt` seconds; of its covariance, the lower triangle.

    The other arrays are scratch.
    `half` is twice the rates by all coordinates, `inner` the rates by twice those.
    """
    write_transition(tables, dynamics, dt, transition)
    _write_mean(tables, start, transition, out)
    _write_half(tables, start, transition, half, inner)
    _write_covariance(
        tables, dynamics.remainder, transition.decay, start.belief.covariance, half, out.covariance
    )


@kernel
def _write_mean(
    tables: StateTables, start: ProjectedBelief, transition: Transition, out: Belief
) -> None:
    rates, size = tables.basis.shape
    for i in range(size):
        out.mean[i] = transition.decay[0, i] * start.belief.mean[i]
    for part in range(len(tables.spans)):
        span = tables.spans[part]
        for rate in range(span[4], span[5]):
            m = transition.mixing[rate]
            amount, speed = start.amounts[rate], start.amounts[rates + rate]
            shape = tables.basis[rate, span[2] : span[3]]
            add_scaled(out.mean[span[2] : span[3]], m[0, 0] * amount + m[0, 1] * speed, shape)
            out.mean[size + rate] = m[1, 0] * amount + m[1, 1] * speed
        for row in range(4):
            copy_scaled(out.roots[part, row], 1.0, start.belief.roots[part, row])
    retract(tables, out.roots, out.mean)


@kernel
def _write_half(
    tables: StateTables, start: ProjectedBelief, transition: Transition, half: Array, inner: Array
) -> None:
    """Write `T = M V P D + (M V P V' M' + Q) U' / 2`."""
    rates, size = tables.basis.shape
    for i in range(2 * rates):
        side, rate = divmod(i, rates)
        a, b = transition.mixing[rate, side, 0], transition.mixing[rate, side, 1]
        for j in range(0, size, STRIP):
            mixed = a * load_strip(start.projected, rate, j)
            mixed = mixed + b * load_strip(start.projected, rates + rate, j)
            store_strip(half, i, j, mixed * load_strip(transition.decay, 0, j))
        first, second = start.inner[rate], start.inner[rates + rate]
        for j in range(rates):
            amount = a * first[j] + b * second[j]
            speed = a * first[rates + j] + b * second[rates + j]
            m = transition.mixing[j]
            inner[j, i] = (m[0, 0] * amount + m[0, 1] * speed) / 2
            half[i, size + j] = (m[1, 0] * amount + m[1, 1] * speed) / 2
        inner[rate, i] += transition.noise[rate, side, 0] / 2
        half[i, size + rate] += transition.noise[rate, side, 1] / 2
    for part in range(len(tables.spans)):
        _, _, left, right, top, bottom = tables.spans[part]
        add_product(
            half[:, left:right],
            1.0,
            inner[top:bottom, :],
            tables.basis[top:bottom, left:right],
            False,
        )


@kernel
def _write_covariance(
    tables: StateTables, remainder: Array, decay: Array, before: Array, half: Array, out: Array
) -> None:
    """Write `D P D + U T + T' U'`, and the noise of the remainders."""
    rates, size = tables.basis.shape
    for i in range(rates):
        copy_scaled(out[size + i], 1.0, half[rates + i])
        add_scaled(out[size + i, size:], 1.0, half[rates:, size + i])
    for i in range(size):
        for j in range(0, i + 1, STRIP):
            store_strip(out, i, j, decay[0, i] * load_strip(decay, 0, j) * load_strip(before, i, j))
    for part in range(len(tables.spans)):
        _, _, left, right, _, _ = tables.spans[part]
        for i in range(left, right):
            add_scaled(out[i, left : i + 1], 1 - decay[0, i] ** 2, remainder[i, left : i + 1])
    for i in range(tables.biases[0], tables.biases[1]):
        out[i, i] += 1 - decay[0, i] ** 2
    for part in range(len(tables.spans)):
        _, _, left, right, top, bottom = tables.spans[part]
        basis = tables.basis[top:bottom, left:right]
        add_product(out[left:right, :left], 1.0, basis, half[top:bottom, :left], False)
        add_product(out[left:right, left:right], 1.0, basis, half[top:bottom, left:right], True)
        add_product(out[left:, left:right], 1.0, half[top:bottom, left:], basis, True)
