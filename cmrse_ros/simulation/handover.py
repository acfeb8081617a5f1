"""The cycle of a robot with switches: they take turns to let go, leave, come back and grasp again.

The joints of every second switch are open for the first half of the cycle, and the others for the second.
Between the halves all hold. A joint opens and closes at a *meeting*: with the commands and efforts under
which its ends come together by themselves. A gap that no actuator can close, the joint takes up over the
second before it holds, as a gripper's fingers would.
"""

from typing import Any

import numpy as np
from scipy.optimize import lsq_linear

from cmrse_ros.common.poses import Array
from cmrse_ros.model.system import System
from cmrse_ros.simulation.inputs import PERIOD, Inputs
from cmrse_ros.simulation.load import Load
from cmrse_ros.simulation.statics import Statics

_APART = PERIOD / 2 - 1.0  # s for which a joint is open; all hold for the rest of each half
_LEAVING = 2.0  # s from a meeting to the full sinusoids
_CLOSING = 1.0  # s
_MET = 1e-4  # rad and rod lengths: a smaller gap needs no closing
# The keyframes of the four phases. The robot rests between any two.
PHASES = [
    half + times
    for half in (0.0, PERIOD / 2)
    for times in (np.linspace(0.0, _APART, 21), np.linspace(_APART, PERIOD / 2, 7))
]
# The search for a meeting, in strokes and in shares of the greatest efforts.
_STEPS, _DIFFERENCE, _LONGEST_STEP, _SHORTEST_STEP = 12, 0.01, 0.3, 1e-3
_REACH = 1.5
_DAMPING = 0.01  # rad of gap that a step of one is worth, so that spare actuators stay put


class Handover:
    """Blends the sinusoids with the two meetings. `start` is an equilibrium with all joints closed."""

    def __init__(self, system: System, statics: Statics, inputs: Inputs, start: Array) -> None:
        self._statics, self._inputs = statics, inputs
        self._calm = inputs.at(0.0, strength=0.0, share=0.0)
        joints = [switch.holds for switch in system.switches().values()]
        self._groups = frozenset(joints[1::2]), frozenset(joints[::2])
        # Rods that are not elastic move under made-up forces anyway, so their joints may do it all.
        self._elastic = any(rod.is_elastic for rod in system.rods.values())
        self._meetings, self._closing = [self._calm] * 2, [_LEAVING] * 2
        for half, opened in enumerate(self._groups if self._elastic else ()):
            self._meetings[half] = meeting = self._meeting(opened, start)
            apart = meeting._replace(opened=opened)
            gaps = statics.open_gaps(statics.solve(statics.solve(start, meeting), apart), apart)
            self._closing[half] = _CLOSING * (np.abs(gaps).max(initial=0.0) > _MET)

    def load(self, time: float, waves: Load) -> Load:
        """Return the load at a time, given that of the sinusoids."""
        half, since = int(time >= PERIOD / 2), time % (PERIOD / 2)
        own, other = self._meetings[half], self._meetings[1 - half]
        if (away := min(since, _APART - since)) <= 0:
            return _blend(own, other, _smooth((since - _APART) / (PERIOD / 2 - _APART)))
        opened, closing = self._groups[half], self._closing[half]
        # Elastic rods wait for the joint, which would otherwise fight their actuators.
        wait = closing * self._elastic
        left = _smooth((away - wait) / min(_LEAVING, _APART / 2 - wait))
        return _blend(own, waves, left)._replace(
            opened=opened, closing=1 - _smooth(away / closing) if opened and closing else 0.0
        )

    def _meeting(self, opened: frozenset[str], start: Array) -> Load:
        """Return the load that leaves some open joints' gaps least, by Gauss-Newton steps."""
        statics, calm = self._statics, self._calm._replace(opened=opened)
        strongest, count = self._inputs.strongest, len(self._inputs.middle)
        if not (opened and count + len(strongest)) or statics.let_go(calm):
            return self._calm

        def load(x: Array) -> Load:
            efforts = {
                n: most * own for (n, most), own in zip(strongest.items(), x[count:], strict=True)
            }
            return calm._replace(commands=calm.commands + x[:count], efforts=efforts)

        x = np.zeros(count + len(strongest))
        least = np.where(np.arange(len(x)) < count, -_REACH, 0.0)
        for step in range(_STEPS):
            start = statics.solve(start, load(x), near=step > 0)
            gaps, *others = (
                statics.open_gaps(statics.solve(start, load(x + d), near=True), calm)
                for d in _DIFFERENCE * np.eye(len(x) + 1, len(x), -1)
            )
            change = lsq_linear(
                np.vstack([(others - gaps).T / _DIFFERENCE, _DAMPING * np.eye(len(x))]),
                np.r_[-gaps, np.zeros(len(x))],
                (np.maximum(least - x, -_LONGEST_STEP), np.minimum(_REACH - x, _LONGEST_STEP)),
                method="bvls",
            ).x
            x += change
            if np.abs(change).max() < _SHORTEST_STEP:
                break
        return load(x)._replace(opened=frozenset())


def _smooth(x: float) -> float:
    """Return a step from 0 to 1 that has neither speed nor acceleration at its ends."""
    x = min(max(x, 0.0), 1.0)
    return x**3 * (10 - 15 * x + 6 * x * x)


def _blend(a: Load, b: Load, share: float) -> Load:
    mixed: dict[str, Any] = {}
    for key in ("tendons", "force", "commands", "efforts", "wrenches", "slack"):
        first, second = getattr(a, key), getattr(b, key)
        if isinstance(first, dict):
            mixed[key] = {name: own + share * (second[name] - own) for name, own in first.items()}
        else:
            mixed[key] = first + share * (second - first)
    return b._replace(**mixed)
