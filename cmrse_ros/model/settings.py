"""The settings of the solver, and of `motion`."""

from typing import Annotated, Literal

from pydantic import Field

from cmrse_ros.model.fields import Entry, Integer, Positive, one_of

_Backend = Literal["builtin", "cholmod"]


class SolverSettings(Entry):
    """When Gauss-Newton stops, and what solves its equations."""

    tolerance: Positive = 0.01
    max_iterations: Annotated[Integer, Field(ge=1, le=10_000)] = 200
    backend: Annotated[_Backend, one_of(_Backend)] = "builtin"


class MotionSettings(Entry):
    """How the past counts in an estimate."""

    # The least process noise in a rod's bending, in rad/s^2 per sqrt(Hz).
    acceleration: Annotated[Positive, Field(ge=1e-4, le=1e3)] = 0.3
    horizon: Annotated[Positive, Field(le=2.0)] = 0.25  # s without a reading, until `stale`
