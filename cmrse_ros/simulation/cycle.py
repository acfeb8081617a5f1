"""The robot's motion: a cycle of equilibria, and splines through them."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.interpolate import CubicSpline, PPoly

from cmrse_ros.common.errors import InputError
from cmrse_ros.common.poses import Array
from cmrse_ros.model.parts import Place
from cmrse_ros.model.system import System
from cmrse_ros.simulation.handover import PHASES, Handover
from cmrse_ros.simulation.inputs import PERIOD, Inputs
from cmrse_ros.simulation.load import Load
from cmrse_ros.simulation.statics import STIFF, Statics

_KEYFRAMES = np.linspace(0.0, PERIOD, 37)
_SLACK = 0.1  # of the servos' stiffness, while they find the middle of their strokes
_STRENGTHS = (1.0, 0.4, 0.1)  # of all sinusoids, until the robot follows them smoothly
# Likewise, each with a share of the loads' sigmas, which may be far more than the robot can bear.
_LOADED_STRENGTHS = ((1.0, 1.0), (0.4, 1.0), (0.4, 0.16), (0.1, 0.16), (0.1, 0.01))
_SNAP = 0.4  # rad between keyframes, beyond what the last two predict
_SAME = 0.02  # rad between the two ends of a cycle
_CLOSED = 1e-3  # rad, and rod lengths


class Cycle:
    """The motion that `seed` chooses, with gentler sinusoids if the robot would snap through."""

    def __init__(self, system: System, statics: Statics, seed: int, moving: bool) -> None:
        self._system, self._statics = system, statics
        inputs = Inputs(system, statics, seed)
        start, still = self._start(inputs), inputs.at(0.0)
        self._handover: Handover | None = None
        self._waves: Callable[[float], Load]
        if moving and system.switches():
            self._handover = Handover(system, statics, inputs, start)
        strengths = _LOADED_STRENGTHS if system.loads else [(own, 1.0) for own in _STRENGTHS]
        for strength, share in strengths if moving else ():
            self._waves = partial(inputs.at, strength=strength, share=share)
            if spline := self._phases(start) if self._handover else self._periodic(start):
                self._spline = spline
                return
        self._handover, self._waves = None, lambda _time: still
        self._spline = CubicSpline([0.0, PERIOD], [self._row(start, 0.0)] * 2)

    def coordinates(self, time: float) -> Array:
        """Return the coordinates of the statics."""
        return self._spline(time % PERIOD)[: self._statics.size]

    def load(self, time: float) -> Load:
        """Return what moves the robot."""
        waves = self._waves(time := time % PERIOD)
        return self._handover.load(time, waves) if self._handover else waves

    def reactions(self, time: float) -> list[tuple[Place, Array]]:
        """Return the joints' wrenches about the origin, which only a system with load cells has."""
        wrenches = self._spline(time % PERIOD)[self._statics.size :].reshape(-1, 6)
        return [*zip(self._statics.ends, wrenches, strict=True)]

    def _start(self, inputs: Inputs) -> Array:
        statics, start = self._statics, np.zeros(self._statics.size)
        if len(statics.driven):
            start = self._closed(start, inputs.at(0.0, 0.0)._replace(servo=_SLACK))
            inputs.middle = start[statics.driven]
        start = self._closed(start, load := inputs.at(0.0))
        if not statics.gap(start, load) < _CLOSED:
            raise InputError(
                "joints: the simulator cannot close them"
                f"{' all at once' * bool(self._system.switches())}; "
                "check that the rods can reach each other"
            )
        self._check_held(start)
        return start

    def _check_held(self, coordinates: Array) -> None:
        if adrift := self._statics.adrift(coordinates):
            raise InputError(
                f"joints: nothing holds '{adrift[0]}' against its weight or a load, so it cannot be "
                "simulated; hold the axis along which it slides, or drive it with an actuator"
            )

    def _closed(self, start: Array, load: Load) -> Array:
        for give in (0.3, 0.1, 0.03, STIFF):
            start = self._statics.solve(start, load, give)
        return start

    def _periodic(self, start: Array) -> PPoly | None:
        first = self._statics.solve(start, self.load(0.0))
        # Under gravity a cycle may end on another branch of equilibria, so it is followed to its end.
        whole = self._system.has_mechanics()
        frames = self._follow(first, _KEYFRAMES if whole else _KEYFRAMES[:-1])
        if not frames or (whole and not self._same(frames.pop(), first)):
            return None
        return self._through(_KEYFRAMES, [*frames, first], "periodic")

    def _phases(self, start: Array) -> PPoly | None:
        """Follow each phase by itself, so that no spline opens a joint that holds."""
        first = last = self._statics.solve(start, self.load(0.0))
        splines = []
        for times in PHASES:
            if not (frames := self._follow(last, times)):
                return None
            if times[-1] == PERIOD:
                if not self._same(frames[-1], first):
                    return None
                frames[-1] = first
            if not (spline := self._through(times, frames, "clamped")):
                return None
            splines.append(spline)
            last = frames[-1]
        return PPoly(np.hstack([own.c for own in splines]), np.unique(np.concatenate(PHASES)))

    def _follow(self, first: Array, times: Array) -> list[Array] | None:
        """Return the equilibria at evenly spaced times, or None if the robot snaps through."""
        statics, frames = self._statics, [first]
        for time in times[1:]:
            guess = 2 * frames[-1] - frames[-2] if len(frames) > 1 else frames[-1]
            frames.append(statics.solve(guess, self.load(time), near=True))
            self._check_held(frames[-1])
            jumps = np.abs(frames[-1] - guess) * statics.angles
            jumps[statics.driven] = 0.0  # their commands move that fast
            # The first guess knows no speed. A snap there shows in the next step too.
            if not jumps.max() <= (_SNAP if len(frames) > 2 else np.inf):
                return None
        return frames

    def _same(self, a: Array, b: Array) -> bool:
        return bool((np.abs(a - b) * self._statics.angles).max() <= _SAME)

    def _through(self, times: Array, frames: list[Array], ends: str) -> PPoly | None:
        """Return the spline, or None if it opens a joint between two keyframes."""
        statics = self._statics
        spline = CubicSpline(times, [*map(self._row, frames, times)], bc_type=ends)
        middles = (times[1:] + times[:-1]) / 2
        closed = all(
            statics.gap(spline(t)[: statics.size], self.load(t)) < _CLOSED for t in middles
        )
        return spline if closed else None

    def _row(self, coordinates: Array, time: float) -> Array:
        if not self._system.cells():
            return coordinates
        return np.append(coordinates, self._statics.reactions(coordinates, self.load(time)))
