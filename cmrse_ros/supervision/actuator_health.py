"""The health record of an actuator: its recent values, and whether the next one can be believed.

Between readings an actuator is interpolated. After the last it goes on at its speed, and its sigma
grows with the time.
"""

import math
from collections import deque
from typing import Any, NamedTuple

import numpy as np

from cmrse_ros.common import poses
from cmrse_ros.common.poses import Array
from cmrse_ros.core.geometry.twists import twist_between
from cmrse_ros.mechanics.actuation import SIGMAS
from cmrse_ros.model.actuators import BendingActuator, PoseActuator, ScalarActuator
from cmrse_ros.model.system import System
from cmrse_ros.supervision.leaps import LEAST_INTERVAL, NOISE, TOP_SPEED
from cmrse_ros.supervision.repeats import IDENTITY
from cmrse_ros.supervision.streak import LASTING, Streak

# A *unit* of an actuator's value is as much as a radian of bending, or the length of its rod.
_SPEED_WINDOW = 0.04  # s over which a speed is measured: long enough to average an encoder's steps
_SPEED_ERROR = 0.5  # of that speed
_ACCELERATION = 2.0  # units per s^2: a brisk start or stop
_SUDDEN_SPEED = 2.0  # units per second: a step beyond this, and its own speed, breaks with its past
_RANGE_SIGMAS = 5.0  # by which a reading may overshoot its range, and then a margin
_LENGTH_MARGIN, _TENSION_MARGIN = 2e-3, 0.05  # units; a load cell's zero drifts
_ATMOSPHERE = 1.1e5  # Pa, at the most
_TURN = 2 * math.pi


class Sample(NamedTuple):
    """A value at a time: a number, or a pose."""

    time: float
    value: Any


class ActuatorHealth:
    """A reading that breaks with the past is the `suspect`, until `believe` or `drop` settles it.

    Attributes:
        values: those that were believed.
        reason: why the last reading was dropped, if it was.
        note: what was repaired in this batch.
        is_unsettled: whether the last reading has been dropped although no sensor speaks against it.
        disagreement: the stretch in which most of its readings have been dropped as wrong.
    """

    def __init__(self, system: System, name: str, horizon: float) -> None:
        self.name, self._horizon = name, horizon
        self.actuator = actuator = system.actuators[name]
        self._rod = system.rods.get(actuator.part)
        self._length = self._rod.length if self._rod else 1.0
        self._unit: Any = 1.0 if actuator.type == "turn" else self._length
        self._lowest, self._highest = -math.inf, math.inf
        self._end = 0.0  # the length that a value of zero gives
        # A reset does not bring this back: an actuator that has been read may be anywhere.
        self.assumed: float | None = None
        if isinstance(actuator, PoseActuator):
            self._unit = np.repeat([self._length, 1.0], 3)
            self._zero: Any = actuator.origin.matrix()
            self._noise = NOISE * float((1 / actuator.weights() / self._unit).max())
            twist_between(np.eye(4), np.eye(4))  # loads its kernel before the first reading
        else:
            self._describe_encoder(system, actuator)
        self.reset()

    def _describe_encoder(self, system: System, encoder: ScalarActuator) -> None:
        if isinstance(encoder, BendingActuator):
            self._unit = system.usual_effort(encoder) if encoder.is_effort else encoder.reach
        self._zero, self._noise = encoder.zero, NOISE * encoder.sigma / self._unit
        if encoder.initial is not None:
            self.assumed = encoder.value(encoder.initial)
        if encoder.is_tension:
            self._lowest = -_RANGE_SIGMAS * encoder.sigma - _TENSION_MARGIN * self._unit
        if encoder.type == "pressure":
            self._lowest = -_RANGE_SIGMAS * encoder.sigma - _ATMOSPHERE
        margin = _RANGE_SIGMAS * encoder.sigma + _LENGTH_MARGIN * self._unit
        if encoder.type == "length":
            self._lowest, self._highest = -margin, self._length + margin
        if encoder.type == "slide" and encoder.tube:
            tube = system.rods[encoder.part].tubes[encoder.tube]
            self._end = tube.end
            self._lowest = -self._end - self._length
            self._highest = self._length - self._end + margin

    def reset(self) -> None:
        """Forget all readings."""
        self.values: deque[Sample] = deque()
        self.suspect: Sample | None = None
        self.reason = self.last_reason = self.note = ""
        self.disagreement = Streak()
        self._last: Sample | None = None  # believed or not
        self._speed: Any = 0.0  # in its value per second, or a twist
        self._turns = 0.0  # that are added to its values
        self._steady_since = self._came_back = -math.inf
        self._has_leapt = self.is_unsettled = False

    @property
    def is_plausible(self) -> bool:
        """Whether to believe the suspect where no sensor can check it.

        One that is faster than any motor, or exactly zero, must first stay there. It must stay for
        longer if the readings have been going to and fro, as they do with a second publisher.
        """
        assert self.suspect
        time, value = self.suspect
        if not (self._is_zero(value) or self._leaps(self.values[-1], self.suspect, TOP_SPEED)):
            return True
        return time - self._steady_since > LASTING * (time - self._came_back < 10 * LASTING)

    def silence(self, time: float) -> float:
        """Return the seconds since its last reading. A wrong one counts, once that is the status."""
        is_named = self._last and self.reason and self.disagreement.lasting
        last = self._last if is_named or not self.values else self.values[-1]
        return time - last.time if last else 0.0

    def take(self, sample: Sample, now: float, *, stamped: bool) -> None:
        """Note a reading. One from after `now` only serves to interpolate, if it is in line."""
        last, time = self._last, sample.time
        if self._turns:
            sample = Sample(time, sample.value + self._turns)
        if last and time <= last.time and (time < now or np.array_equal(sample.value, last.value)):
            return  # an earlier batch has brought it
        stamped = stamped and not (last and time == last.time)  # a clock that stands still
        breaks = (
            stamped and bool(self.values) and self._leaps(self.values[-1], sample, _SUDDEN_SPEED)
        )
        if breaks and (turn := self._lost_turn(sample)) and self._has_wrapped(sample, turn):
            sample, breaks = self._repaired(sample, turn), False
        problem = self._out_of_range(sample.value)
        follows = False
        if self.reason and last and stamped and self.values:
            follows = not self._leaps(last, sample, _SUDDEN_SPEED)
            breaks |= follows  # however long ago the last believed value is by now
        if time > now and (breaks or problem):
            return
        self._last, self.assumed, self.is_unsettled = sample, None, False
        if breaks and self.actuator.type == "pose" and self._is_zero(sample.value):
            self.reason = IDENTITY
        elif problem:
            self.drop(problem, time)
            # It is a glitch only if it came at once. Until then, the nearest possible value serves.
            if not breaks:
                self.disagreement.lasting = True
                self._add(sample)
        elif breaks:
            self.suspect, self._steady_since = sample, self._steady_since if follows else time
        else:
            self._came_back = time if self.reason else self._came_back
            self.believe(sample)
            self._speed *= stamped

    def believe(self, sample: Sample) -> None:
        """Take a sample for true."""
        if self.values and self.values[-1] is not sample and self._is_out(self.values[-1].value):
            self.disagreement.end()
        is_leap = sample is self.suspect
        # One leap is no speed, but two in a row are, if a motor can be so fast.
        if is_leap and (not self._has_leapt or self._leaps(self.values[-1], sample, TOP_SPEED)):
            self.values.clear()
        self._has_leapt = is_leap
        self._add(sample)
        self.suspect, self.reason = None, ""
        if self.disagreement:
            self.disagreement.succeed()

    def drop(self, reason: str, time: float) -> None:
        """Leave out the last reading."""
        self.suspect, self.reason, self.last_reason = None, reason, reason
        self.disagreement.fail(time)

    def refuse(self, time: float, *, is_refuted: bool) -> None:
        """Drop the suspect, or repair it if the sensors refute it and it is a whole turn off."""
        assert self.suspect
        if is_refuted and (turn := self._lost_turn(self.suspect)):
            self._last = self._repaired(self.suspect, turn)
            self.believe(self._last)
        else:
            self.drop(self._describe_suspect(), time)
            self.is_unsettled = not is_refuted

    def _describe_suspect(self) -> str:
        assert self.suspect
        if self._is_zero(value := self.suspect.value):
            return "it leaps to exactly zero, as when a second node publishes the same joint"
        if isinstance(self.actuator, PoseActuator):
            return "its pose leaps, and no sensor bears that out"
        return f"it leaps from {self.values[-1].value:.4g} to {value:.4g}, and no sensor bears that out"

    def write(self, time: float, row: Array, *, with_suspect: bool = False) -> None:
        """Write the value and the sigmas at a time into a row of a setting, which has its own sigmas."""
        if not self.values:
            row[0] = row[0] if self.assumed is None else self.assumed
            return
        then, value = self.suspect if with_suspect and self.suspect else self.values[-1]
        if time < then:
            value = self._interpolated(time)
        elif time > then:
            change = min(time - then, self._horizon) * self._speed
            drift = self._unit * _ACCELERATION * min(time - then, 4 * self._horizon) ** 2 / 2
            value, sigmas = self._plus(value, change), row[SIGMAS : SIGMAS + np.size(drift)]
            sigmas[:] = np.sqrt(sigmas**2 + (_SPEED_ERROR * change) ** 2 + drift**2)
        if self._rod and self.actuator.type == "length":
            value = self._rod.possible_length(value)
        if isinstance(value, float):
            row[0] = value
        else:
            row[:SIGMAS] = value.ravel()

    def nudge(self, seconds: float, row: Array) -> None:
        """Move the value in a row of a setting on at its speed."""
        if isinstance(self.actuator, ScalarActuator):
            row[0] += seconds * self._speed
        elif self.values:
            row[:SIGMAS] = self._plus(row[:SIGMAS].reshape(4, 4), seconds * self._speed).ravel()

    def _interpolated(self, time: float) -> Any:
        if len(self.values) < 2 or time < (before := self.values[-2]).time:
            return self.values[-min(len(self.values), 2)].value
        share = (time - before.time) / ((after := self.values[-1]).time - before.time)
        return self._plus(before.value, share * self._minus(after.value, before.value))

    def _add(self, sample: Sample) -> None:
        values = self.values
        while values and values[-1].time >= sample.time:
            values.pop()
        values.append(sample)
        while len(values) > 2 and values[1].time <= sample.time - _SPEED_WINDOW:
            values.popleft()
        span = sample.time - values[0].time
        change = self._minus(sample.value, values[0].value)
        self._speed = change / span if 0 < span <= 2 * self._horizon else 0.0 * change

    def _leaps(self, before: Sample, after: Sample, speed: float) -> bool:
        """Return whether a step is longer than its own speed, its noise and a further speed explain."""
        dt = after.time - before.time
        expected = min(dt, self._horizon) * self._speed
        excess = (
            abs(self._minus(after.value, before.value) - expected) - abs(expected)
        ) / self._unit
        excess = excess if isinstance(excess, float) else excess.max()
        return bool(excess > self._noise + speed * max(dt, LEAST_INTERVAL))

    def _lost_turn(self, sample: Sample) -> float:
        """Return the whole turn of its encoder that would bring a sample in line, or zero."""
        encoder, last = self.actuator, self.values[-1]
        if isinstance(encoder, PoseActuator) or encoder.is_effort or self._is_zero(sample.value):
            return 0.0
        # A turn of the base changes nothing. Any other must be too fast to be real.
        periods = [_TURN] * (encoder.type == "turn")
        periods += [_TURN * abs(encoder.scale)] * self._leaps(last, sample, TOP_SPEED)
        for period in periods:
            turn = math.copysign(period, last.value - sample.value)
            repaired = Sample(sample.time, sample.value + turn)
            if not self._leaps(last, repaired, _SUDDEN_SPEED):
                return turn
        return 0.0

    def _has_wrapped(self, sample: Sample, turn: float) -> bool:
        """Return whether a turn is certain to be lost, so that no sensor need be asked.

        A reading need not be in radians, so a real step may be as long as a turn. But that does not
        lead out of range, or from one end of 0 to 2 pi or of -pi to pi to the other.
        """
        encoder = self.actuator
        assert isinstance(encoder, ScalarActuator)
        if (encoder.type == "turn" and abs(turn) == _TURN) or self._is_out(sample.value):
            return True
        values = np.array([self.values[-1].value, sample.value])
        angles = (values - self._turns - encoder.zero) / encoder.scale
        return any(abs(angles - middle).max() <= math.pi for middle in (0.0, math.pi))

    def _repaired(self, sample: Sample, turn: float) -> Sample:
        self._turns += turn
        self.note = "its encoder has wrapped or slipped by a whole turn, which is made up for"
        return Sample(sample.time, sample.value + turn)

    def _is_out(self, value: Any) -> bool:
        return isinstance(value, float) and not self._lowest <= value <= self._highest

    def _out_of_range(self, value: Any) -> str:
        if not self._is_out(value):
            return ""
        if self.actuator.type in ("length", "slide"):
            return (
                f"it gives a length of {value + self._end:.4g} m, outside 0 to {self._length:g}; check its "
                f"'zero' and 'scale', and that rods.{self.actuator.part}.length is the longest"
            )
        if self.actuator.type == "pressure":
            return f"it gives {value:.4g} Pa, which is less than a vacuum; check its 'zero' and 'scale'"
        return (
            f"it gives a tension of {value:.3g} N, but a tendon cannot push; "
            "check its 'zero', and the sign of its 'scale'"
        )

    def _is_zero(self, value: Any) -> bool:
        return bool(np.all(value == self._zero + self._turns))

    def _minus(self, value: Any, start: Any) -> Any:
        return value - start if isinstance(value, float) else twist_between(start, value)

    def _plus(self, value: Any, change: Any) -> Any:
        return value + change if isinstance(value, float) else value @ poses.exp(change)
