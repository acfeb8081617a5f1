"""What a method of estimation returns: a posterior, and the judgement of it."""

from collections.abc import Mapping
from enum import Enum
from types import MappingProxyType
from typing import NamedTuple

from cmrse_ros.common.poses import Array
from cmrse_ros.core.optimiser.posterior import Posterior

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


class FilterState(Enum):
    """What the Kalman filter did with a batch."""

    TRACKING = "tracking"  # it combined the batch with earlier ones
    STARTED = "started"  # it started, or started again, from this batch alone
    BYPASSED = "bypassed"  # the batch is too weakly observable to filter, and stands alone


class Solution(NamedTuple):
    """The result of one batch. `Estimate` documents the fields that users see."""

    posterior: Posterior
    status: Status
    cost: float
    iterations: int
    undetermined: tuple[str, ...] = ()
    rejected: tuple[str, ...] = ()
    misfit: str = ""
    lost: tuple[tuple[str, str], ...] = ()  # sensors whose readings were not measurements, and why
    filter_state: FilterState | None = None  # None without the filter
    log_likelihood: float = 0.0  # while tracking: of the readings, given all earlier ones
    tare: Mapping[str, Array] = MappingProxyType({})  # what to take off each load
