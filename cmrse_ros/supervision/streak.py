"""Tells a fault that lasts from a glitch. Every rule on how long a fault must last is this one."""

import math

LASTING = 0.19  # s: longer than the past can lock out a sound sensor, and under a quarter second
_IN_A_ROW = 3  # failures that are no chance
_FORGOTTEN = 2.0  # s without a failure, as when the input has been switched off


class Streak:
    """A stretch in which most tests have failed. It is `lasting` after three failures and some `seconds`.

    It ends once as many tests have passed as have failed, or `passes` in a row.
    """

    def __init__(self, seconds: float = LASTING, passes: int = _IN_A_ROW) -> None:
        self._seconds, self._passes = seconds, passes
        self._first = self._last = -math.inf
        self.end()

    def __bool__(self) -> bool:
        return self._lead > 0

    def end(self) -> None:
        """Forget the stretch."""
        self.lasting, self._lead, self._passed = False, 0, 0

    def fail(self, time: float) -> None:
        """Take a test that has failed."""
        self._first = self._first if self else time
        self._last, self._lead, self._passed = time, self._lead + 1, 0
        self.lasting |= self._lead >= _IN_A_ROW and time - self._first >= self._seconds

    def succeed(self) -> None:
        """Take a test that has passed."""
        self._lead, self._passed = self._lead - 1, self._passed + 1
        if not self or self._passed >= self._passes:
            self.end()

    def has_failed_lately(self, time: float) -> bool:
        """Return whether the stretch goes on, or a test has failed within its `seconds`."""
        return bool(self) or time - self._last < self._seconds

    def wait(self, time: float) -> None:
        """Let time pass without a test."""
        if abs(time - self._last) > _FORGOTTEN:
            self.end()
