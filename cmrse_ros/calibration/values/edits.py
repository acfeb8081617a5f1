"""The ways in which a parameter's step changes the values of a draft."""

import math
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from cmrse_ros.calibration.values.draft import Draft, Keys
from cmrse_ros.common.poses import Array, make_pose
from cmrse_ros.model.sensors import LoadSensor

_LARGEST_FACTOR = 3.0  # on a length, a gain or a scale


def add(all_keys: list[Keys], draft: Draft, step: Array) -> None:
    """Add to some numbers."""
    for keys in all_keys:
        draft[keys] += step[0]


def add_at(keys: Keys, indices: list[int], draft: Draft, step: Array) -> None:
    """Add to some entries of a vector of three."""
    draft[keys] = (draft[keys] + step @ np.eye(3)[indices]).tolist()


def lengthen(tendons: list[str], draft: Draft, step: Array) -> None:
    """Add to the stretch of some tendons, which stays positive."""
    for keys in (("actuators", name, "stretch") for name in tendons):
        draft[keys] = max(draft[keys] + step[0], 0.0)


def stiffen(keys: Keys, axes: Array, draft: Draft, step: Array) -> None:
    """Multiply some axes of a stiffness by the exponential of the step."""
    draft[keys] = (np.where(axes, _factor(step[0]), 1.0) * draft[keys]).tolist()


def multiply(all_keys: list[Keys], draft: Draft, step: Array, shares: Array | float = 1.0) -> None:
    """Multiply some numbers by the exponential of the step. With `shares`, each becomes a list."""
    for keys in all_keys:
        draft[keys] = np.multiply(draft[keys], _factor(shares * step[0])).tolist()


def _factor(log: Array | float) -> Array:
    return np.clip(np.exp(log), 1 / _LARGEST_FACTOR, _LARGEST_FACTOR)


def turn(all_keys: list[Keys], draft: Draft, step: Array, shares: Array | float = 1.0) -> None:
    """Add to some angles, and keep them within a turn."""
    for keys in all_keys:
        angles = np.add(draft[keys], shares * step[0])
        draft[keys] = np.where(abs(angles) > math.tau, angles % math.tau, angles).tolist()


def shift(all_keys: list[Keys], draft: Draft, step: Array) -> None:
    """Move some poses."""
    for keys in all_keys:
        draft[keys] = make_pose(draft[keys][:3, :3], draft[keys][:3, 3] + step)


def shift_sideways(keys: Keys, draft: Draft, step: Array) -> None:
    """Move a pose along y and z."""
    shift([keys], draft, np.append(0.0, step))


def turn_about(all_keys: list[Keys], centre: Array | None, draft: Draft, step: Array) -> None:
    """Turn poses about a point, or on the spot."""
    turn = Rotation.from_rotvec(step).as_matrix()
    for keys in all_keys:
        pose = draft[keys]
        position = pose[:3, 3] if centre is None else centre + turn @ (pose[:3, 3] - centre)
        draft[keys] = make_pose(turn @ pose[:3, :3], position)


def stretch(rod: str, draft: Draft, step: Array) -> None:
    """Change a rod's length, and move its nodes and all that sits on it in proportion."""
    system = draft.system
    length = system.rods[rod].length
    factor = float(np.clip(1 + step[0] / length, 1 / _LARGEST_FACTOR, _LARGEST_FACTOR))

    def scaled(at: Any) -> Any:
        if isinstance(at, tuple):
            return [scaled(item) for item in at]
        return at if isinstance(at, str) else min(max(at, 0.0), length) * factor

    places: list[Keys] = [("joints", name, end) for name in system.joints for end in "ab"]
    places += [(key, name) for key in ("sensors", "truth") for name in getattr(system, key)]
    places += [("loads", name) for name in system.loads]
    arclengths: list[Keys] = [
        (*keys, "at")
        for keys in places
        if not isinstance(draft[keys], LoadSensor) and draft[keys].part == rod
    ]
    arclengths += [("actuators", n, "to") for n, t in system.tendons().items() if t.part == rod]
    arclengths += [("rods", rod, "nodes")] * isinstance(system.rods[rod].nodes, tuple)
    for keys in [("rods", rod, "length"), *arclengths]:
        if not isinstance(draft[keys], str):
            draft[keys] = scaled(draft[keys])
