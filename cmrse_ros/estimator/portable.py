"""Lets estimates be pickled, copied and kept, without the solver and the filter that made them."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar
from weakref import WeakValueDictionary

from cmrse_ros.core.optimiser.posterior import Posterior, Rates
from cmrse_ros.mechanics.solver import RobotSolver
from cmrse_ros.model.system import System

T = TypeVar("T")

# By the identity of their system, so that all estimates of one pickle share a solver.
_SOLVERS: WeakValueDictionary[int, RobotSolver] = WeakValueDictionary()


def detached(posterior: Posterior) -> Posterior:
    """Return a posterior with its rates worked out, which keeps no belief of `motion` alive."""
    rates = posterior.rates
    return replace(posterior, make_rates=partial(Rates, *rates) if rates else None)


def reduced(build: Callable[[Posterior], Any], posterior: Posterior) -> tuple[Any, ...]:
    """Return the `__reduce__` of `build(posterior)`. A solver's constant tables follow from its system."""
    bare = replace(detached(posterior), solver=None)  # type: ignore[arg-type]
    return _rebuilt, (build, posterior.solver.system, bare)


def _rebuilt(build: Callable[[Posterior], T], system: System, bare: Posterior) -> T:
    if (solver := _SOLVERS.get(id(system))) is None:
        solver = _SOLVERS[id(system)] = RobotSolver(system)
    return build(replace(bare, solver=solver))
