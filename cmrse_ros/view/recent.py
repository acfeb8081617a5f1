"""Matches values that come on their own, such as truth, to the estimate that is drawn."""

from collections import defaultdict, deque
from typing import Generic, TypeVar

from cmrse_ros.common.time import SECOND

T = TypeVar("T")

_KEPT = 256  # of each name: a quarter of a second at 1 kHz
_NEAR = SECOND // 10  # a value further from the estimate would show motion as if it were error


class Recent(Generic[T]):
    """The last values of each name, with their stamps."""

    def __init__(self) -> None:
        self._values: dict[str, deque[tuple[int, T]]] = defaultdict(lambda: deque(maxlen=_KEPT))

    def add(self, name: str, stamp: int, value: T) -> None:
        """Keep a value."""
        self._values[name].append((stamp, value))

    def near(self, stamp: int) -> dict[str, T]:
        """Return each name's value that is nearest to a stamp, unless all are far from it."""
        found = {n: min(own, key=lambda v: abs(v[0] - stamp)) for n, own in self._values.items()}
        return {name: value for name, (own, value) in found.items() if abs(own - stamp) <= _NEAR}
