"""A whole robot whose entries fit together."""

from typing import Any

from pydantic import model_validator

from cmrse_ros.model.checks import check_system
from cmrse_ros.model.description import Description


class System(Description):
    """A robot with its sensors, as `load_system` reads it. docs/system-file.md explains the keys."""

    def __reduce__(self) -> tuple[Any, ...]:
        return System.model_validate, (self.model_dump(exclude_unset=True),)

    def __deepcopy__(self, memo: object = None) -> "System":
        return self

    @model_validator(mode="after")
    def _consistent(self) -> "System":
        check_system(self)
        return self
