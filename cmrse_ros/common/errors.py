"""The errors that bad input raises, and help with wording them."""

import difflib
import logging
from collections.abc import Iterable


class InputError(ValueError):
    """Input that cannot be used. The message says what would be right."""


class SystemFileError(InputError):
    """A mistake in a system file. The message names the file, the line and the key."""


class ReadingError(InputError):
    """A reading that cannot be used; `sensor` is the name it came under."""

    def __init__(self, sensor: str, problem: str, kind: str = "sensor") -> None:
        super().__init__(sensor, problem)
        self._kind = kind
        self.sensor = sensor
        self.problem = problem

    def __str__(self) -> str:
        return f"{self._kind} '{self.sensor}': {self.problem}"


class RecordingError(InputError):
    """A bag or a table that cannot be read."""


def log_warning(text: str) -> None:
    """Tell the user of something that is wrong, and does not stop the work."""
    logging.getLogger("cmrse_ros").warning("warning: %s", text)


def suggest(word: object, choices: Iterable[str]) -> str:
    """Return the close of a message: the nearest choice, or else a list of them."""
    by_folded = {choice.lower(): choice for choice in choices}
    if not by_folded:
        return "there are none to choose from"
    nearest = difflib.get_close_matches(str(word).lower()[:100], by_folded, n=1)
    if nearest:
        return f"did you mean '{by_folded[nearest[0]]}'?"
    return "choose from " + ", ".join(list(by_folded.values())[:20])
