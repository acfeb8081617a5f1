"""The ways in which a parameter's step changes the values of a draft."""

import math
from typing import Any

import numpy as np

from cmrse_ros.calibration.values.draft import Draft, Keys
from cmrse_ros.common.poses import Array, exp, make_pose
from cmrse_ros.model.actuators import Chamber
from cmrse_ros.model.fields import row_values

_LARGEST_FACTOR = 3.0  # on a length, a gain or a scale


def add(all_keys: list[Keys], draft: Draft, step: Array) -> None:
    """Add to some numbers."""
    for keys in all_keys:
        draft[keys] += step[0]


def add_bias(sensor: Keys, chosen: Array, draft: Draft, step: Array) -> None:
    """Add to the bias of some of a sensor's axes."""
    entry, keys = draft[sensor], (*sensor, "bias")
    bias = row_values("bias", tuple(draft[keys]), entry.used_rows(), entry.rows())
    bias = bias[[entry.rows().index(row) for row in entry.used_rows()]]
    bias[chosen] += step
    draft[keys] = bias.tolist()


def lengthen(tendons: list[str], draft: Draft, step: Array) -> None:
    """Add to the stretch of some tendons, which stays positive."""
    for keys in (("actuators", name, "stretch") for name in tendons):
        draft[keys] = max(draft[keys] + step[0], 0.0)


def multiply_material(
    entries: list[Keys], key: str, shares: Array | float, draft: Draft, step: Array
) -> None:
    """Multiply a value of some rods, sections or tubes by the exponential of its `shares` of the step."""
    for keys, value in _materials(entries, key, draft):
        draft[keys] = np.multiply(value, _factor(shares * step[0])).tolist()


def bend(entries: list[Keys], axes: list[int], draft: Draft, step: Array) -> None:
    """Add to some axes of the rest curvature of some rods or sections."""
    for keys, value in _materials(entries, "rest_curvature", draft):
        draft[keys] = (value + step @ np.eye(3)[axes]).tolist()


def _materials(entries: list[Keys], key: str, draft: Draft) -> list[tuple[Keys, Any]]:
    """Return the values to change. A section without one gets its rod's, unless that changes too."""
    found = []
    for entry in entries:
        value, rod = draft[(*entry, key)], entry[:2]
        if value is None and rod not in entries:
            value = draft[(*rod, key)]
        if value is not None:
            found.append(((*entry, key), value))
    return found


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


def turn_route(keys: Keys, draft: Draft, step: Array) -> None:
    """Turn a whole route, which keeps its winding and starts within a turn."""
    angles = np.add(draft[keys], step[0])
    draft[keys] = (angles - math.tau * math.trunc(angles.flat[0] / math.tau)).tolist()


def shift(all_keys: list[Keys], draft: Draft, step: Array) -> None:
    """Move some poses."""
    for keys in all_keys:
        draft[keys] = make_pose(draft[keys][:3, :3], draft[keys][:3, 3] + step)


def shift_sideways(keys: Keys, draft: Draft, step: Array) -> None:
    """Move a pose along y and z."""
    shift([keys], draft, np.append(0.0, step))


def turn_about(all_keys: list[Keys], centre: Array | None, draft: Draft, step: Array) -> None:
    """Turn poses about a point, or on the spot."""
    turn = exp(np.append(np.zeros(3), step))[:3, :3]
    for keys in all_keys:
        pose = draft[keys]
        position = pose[:3, 3] if centre is None else centre + turn @ (pose[:3, 3] - centre)
        draft[keys] = make_pose(turn @ pose[:3, :3], position)


def stretch(rod: str, draft: Draft, step: Array) -> None:
    """Change a rod's length, and every arclength on it in proportion."""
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
    arclengths: list[Keys] = [(*keys, "at") for keys in places if draft[keys].part == rod]
    for name, actuator in system.bending_actuators(rod).items():
        ends = ("from", "to") if isinstance(actuator, Chamber) else ("to",)
        arclengths += [("actuators", name, end) for end in ends]
    entry, own = system.rods[rod], ("rods", rod)
    arclengths += [(*own, "sections", str(k), "to") for k in range(len(entry.sections))]
    listed = (key for key in ("nodes", "discs") if isinstance(getattr(entry, key), tuple))
    arclengths += [(*own, key) for key in listed if getattr(entry, key)]
    for keys in [("rods", rod, "length"), *arclengths]:
        if not isinstance(draft[keys], str):
            draft[keys] = scaled(draft[keys])
