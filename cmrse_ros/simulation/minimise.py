"""Minimises an energy with gaps that are closed by stiff springs: from afar, or from close by."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from cmrse_ros.common.poses import Array

# The force that may be left on a coordinate, in the units of the energy.
PRECISE = 1e-6  # some tens of its rounding error
ROUGH = 1e-4
_STEPS = 40  # of `refine`, after which it gives up
_LONGEST_STEP = 0.3  # in any coordinate, which is about a radian
_SECANT_COSINE = 1e-3  # below this, an update of the Hessian would amplify rounding


class Energy(NamedTuple):
    """An energy and some gaps at one point, with their derivatives."""

    value: float
    gradient: Array
    gaps: Array
    jacobian: Array


def descend(energy: Callable[[Array], Energy], start: Array, give: float) -> Array:
    """Return roughly the minimum that `start` leads to. A unit force opens a gap by `give^2`."""
    known: dict[bytes, Energy] = {}
    size = len(start)

    def at(x: Array) -> Energy:
        if (key := x[:size].tobytes()) not in known:
            known.clear()
            known[key] = energy(x[:size])
        return known[key]

    # The last variables are the springs' stretch, which keeps redundant constraints regular.
    def total(x: Array) -> tuple[float, Array]:
        value = at(x).value + 0.5 * x[size:] @ x[size:]
        return float(value), np.concatenate([at(x).gradient, x[size:]])

    rows = len(gaps := at(start).gaps)
    # From there SLSQP can gain nothing, and may search the rounding errors until its last iteration.
    if np.abs(at(start).gradient).max() < ROUGH and np.abs(gaps).max(initial=0.0) < PRECISE:
        return start
    closure = {
        "type": "eq",
        "fun": lambda x: at(x).gaps - give * x[size:],
        "jac": lambda x: np.hstack([at(x).jacobian, -give * np.eye(rows)]),
    }
    found = minimize(
        total,
        np.concatenate([start, np.zeros(rows)]),
        jac=True,
        method="SLSQP",
        constraints=[closure] if rows else [],
        options={"ftol": ROUGH**2, "maxiter": 300},
    )
    return found.x[:size]


class QuasiNewton:
    """Finds one equilibrium after another, and keeps its symmetric rank-one Hessian between them."""

    def __init__(self, diagonal: Array, tolerance: float) -> None:
        self._tolerance = tolerance
        self._diagonal, self._hessian = diagonal, np.diag(diagonal)

    def refine(self, energy: Callable[[Array], Energy], x: Array, give: float) -> Array | None:
        """Return the equilibrium near `x`, or None if there seems to be none."""
        here = energy(x)
        springs = -(give**2) * np.eye(len(here.gaps))
        for _ in range(_STEPS):
            matrix = np.block([[self._hessian, here.jacobian.T], [here.jacobian, springs]])
            solution = np.linalg.solve(matrix, -np.concatenate([here.gradient, here.gaps]))
            step, reactions = np.split(solution, [len(x)])
            step *= _LONGEST_STEP / max(np.abs(step).max(), _LONGEST_STEP)
            before = here.gradient + reactions @ here.jacobian
            here = energy(x := x + step)
            after = here.gradient + reactions @ here.jacobian
            left = np.concatenate([after, here.gaps + springs @ reactions])
            if np.abs(left).max() < self._tolerance * (1 + np.abs(reactions).max(initial=0.0)):
                return x
            missed = after - before - self._hessian @ step
            if abs(missed @ step) > _SECANT_COSINE * np.linalg.norm(missed) * np.linalg.norm(step):
                self._hessian += np.outer(missed, missed) / (missed @ step)
        self._hessian = np.diag(self._diagonal)
        return None
