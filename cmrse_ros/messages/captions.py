"""The words in RViz's scene: the status above the robot, and a legend below it."""

import textwrap
from collections.abc import Iterable

import numpy as np

from cmrse_ros.common.health import Health, Level
from cmrse_ros.estimator.estimate import Estimate
from cmrse_ros.messages.framing import framing_of
from cmrse_ros.messages.marker_array import Colour, MarkerArray
from cmrse_ros.model.system import System
from cmrse_ros.supervision.solution import Status

_COLOURS: dict[Level, Colour] = {
    Level.OK: (0.1, 0.1, 0.1, 1.0),
    Level.WARN: (0.6, 0.35, 0.0, 1.0),
    Level.ERROR: (0.8, 0.0, 0.0, 1.0),
}
_CAUSES = {
    Status.NOT_CONVERGED: "the solver has not found the best shape",
    Status.STALE: "it rests on old readings, or lacks an actuator's",
}
_HEIGHT, _EDGE = 0.065, 0.93  # of the framed radius: a letter's height, and where captions begin
_PITCH = 1.5  # letters' heights from a line to the next
_WIDTH, _LINES = 64, 3  # of one finding; the diagnostics have the rest
_TROUBLES = 3  # that are shown


class Captions:
    """Keeps the words at the edge of the space that the launch files frame."""

    def __init__(self, system: System) -> None:
        self._framing = framing_of(system)
        self._centre = self._framing.centre
        self._troubles: list[Health] = []

    def note(self, report: Iterable[Health]) -> None:
        """Take the diagnostics, which know the inputs' troubles. Those of loads only follow."""
        own = (h for h in report if h.level and h.name.split()[0] not in ("solver", "load"))
        self._troubles = sorted(own, key=lambda health: -health.level)

    def status(self, array: MarkerArray, estimate: Estimate | None) -> None:
        """Write the status and its cause, or that there is no estimate."""
        if estimate is None:
            words, level = "no estimates: there are no readings to estimate from", Level.ERROR
        else:
            cause = estimate.misfit or "; ".join(estimate.undetermined)
            words = f"{estimate.status}: {cause or _CAUSES.get(estimate.status, '')}".rstrip(": ")
            level = Level.WARN if cause or self._troubles else Level.OK
            if estimate.status is not Status.OK:
                level = Level.ERROR
            elif rod := self._framing.follows:  # as the camera does, by TF
                self._centre = estimate.rods[rod].poses[0, :3, 3]
        findings = [words, *(f"{h.name}: {h.message}" for h in self._troubles[:_TROUBLES])]
        if (more := len(self._troubles) - _TROUBLES) > 0:
            findings.append(f"and {more} more in /diagnostics")
        self._write(array, "status", 1, _COLOURS[level], [n for f in findings for n in _lines(f)])

    def legend(self, array: MarkerArray, colour: Colour, words: str) -> None:
        """Write a line below the robot."""
        self._write(array, "legend", -1, colour, [words])

    def _write(
        self, array: MarkerArray, space: str, side: int, colour: Colour, lines: list[str]
    ) -> None:
        radius = self._framing.radius
        up = side * radius * (_EDGE - _PITCH * _HEIGHT * len(lines) / 2)  # RViz centres the text
        place = self._centre + np.array([0.0, 0.0, up])
        array.text(space, place, _HEIGHT * radius, colour, "\n".join(lines))


def _lines(words: str) -> list[str]:
    if len(words) <= _WIDTH:
        return [words]
    return textwrap.wrap(words[: 2 * _WIDTH * _LINES], _WIDTH, max_lines=_LINES, placeholder=" ...")
