"""What the emulators share: a thread, and a fault that can be switched while it runs."""

import threading
from collections.abc import Callable, Iterable
from typing import ClassVar, TypeVar

from cmrse_ros.common.errors import InputError, suggest
from cmrse_ros.common.poses import Array

# Gives the readings of some sensors at a time by the wall clock.
Source = Callable[[float, Iterable[str]], dict[str, Array]]
IDLE_TIME = 0.02  # s that an idle emulator waits, and so takes to notice a new fault
Self = TypeVar("Self", bound="Emulator")


class Emulator:
    """Serves inside a `with` block."""

    FAULTS: ClassVar[tuple[str, ...]]

    def __init__(self) -> None:
        self.fault = "none"
        self._stopped = threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)

    def switch(self, fault: str) -> None:
        """Start one of `FAULTS`, or end it with `none`."""
        if fault not in self.FAULTS:
            raise InputError(
                f"{fault!r} is not a fault of this emulator; {suggest(fault, self.FAULTS)}"
            )
        self.fault = fault

    def __enter__(self: Self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stopped.set()
        self._thread.join()

    def _run(self) -> None:
        while not self._stopped.is_set():
            if self.fault == "unplug":
                self._unplug()
                self._stopped.wait(IDLE_TIME)
            else:
                self._serve()
        self._unplug()

    def _serve(self) -> None:
        """Plug in if unplugged, and serve one command or record."""
        raise NotImplementedError

    def _unplug(self) -> None:
        raise NotImplementedError
