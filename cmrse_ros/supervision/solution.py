"""What the supervisor returns: a posterior, and the judgement of it."""

from collections.abc import Mapping
from enum import Enum
from types import MappingProxyType
from typing import NamedTuple

from cmrse_ros.common.poses import Array
from cmrse_ros.core.optimiser.posterior import Posterior
from cmrse_ros.core.optimiser.solver import Outcome

UNSTAMPED_PERIOD = 0.025  # s that an update without a stamp stands for


class Status(str, Enum):
    """Whether an estimate can be trusted."""

    OK = "ok"
    NOT_CONVERGED = "not_converged"
    UNOBSERVABLE = "unobservable"
    INCONSISTENT = "inconsistent"  # no shape of the model explains the readings
    STALE = "stale"  # with `motion`: predicted for longer than its horizon without a reading

    def __str__(self) -> str:
        return self.value


class Link(Enum):
    """What `motion` did with a batch."""

    TRACKING = "tracking"  # it combined the batch with earlier ones
    STARTED = "started"  # it started, or started again, from the recent readings alone
    BYPASSED = "bypassed"  # those readings are too weak or too wrong to go on from


class Findings(NamedTuple):
    """What one solve has shown."""

    posterior: Posterior
    outcome: Outcome
    undetermined: tuple[str, ...] = ()
    outliers: tuple[str, ...] = ()  # that the gate has rejected
    flipped: tuple[str, ...] = ()
    misfit: str = ""
    link: Link | None = None
    log_likelihood: float = 0.0  # while tracking: of the readings, given all earlier ones
    released: tuple[str, ...] = ()  # the bodies that open joints have left undetermined

    @property
    def is_good(self) -> bool:
        """Whether the solve has converged on a shape that is determined and fits."""
        return self.outcome.converged and not (self.undetermined or self.misfit)


class Solution(NamedTuple):
    """The result of one batch. `Estimate` documents the fields that users see."""

    posterior: Posterior
    status: Status
    cost: float
    iterations: int
    undetermined: tuple[str, ...] = ()
    misfit: str = ""
    link: Link | None = None  # None without `motion`
    log_likelihood: float = 0.0
    rejected: tuple[str, ...] = ()
    # Inputs whose readings were dropped or repaired, and why.
    notes: tuple[tuple[str, str], ...] = ()
    tare: Mapping[str, Array] = MappingProxyType({})  # what to take off each load
    released: tuple[str, ...] = ()
