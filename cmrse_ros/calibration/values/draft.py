"""A system's values while parameters change them, and the changes that result."""

import warnings
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from cmrse_ros.common.poses import quaternions
from cmrse_ros.model.editing import Changes, value_at
from cmrse_ros.model.fields import Pose
from cmrse_ros.model.system import System

Keys = tuple[str, ...]
# These may be tiny, so `_DECIMALS` counts from their first digit.
_OF_ANY_SIZE = ("scale", "stiffness", "axial_stiffness", "stretch", "radius", "area", "density")
_END = 1e-4  # of a rod's length: what rounding may add to it
_DECIMALS = 7  # in a file: a thousandth of the shortest rod


class Draft:
    """Values by their keys, such as `("rods", "arm", "base")`. A pose is a matrix."""

    def __init__(self, system: System) -> None:
        self.system = system
        self._values: dict[Keys, Any] = {}

    def __getitem__(self, keys: Keys) -> Any:
        if keys in self._values:
            return self._values[keys]
        value = value_at(self.system, keys)
        return value.matrix() if isinstance(value, Pose) else value

    def __setitem__(self, keys: Keys, value: Any) -> None:
        self._values[keys] = value

    def keep_lengths_possible(self) -> None:
        """Move each `initial` reading that a new zero or scale would put beyond its rod's ends."""
        for name, own in self.system.encoders().items():
            if own.type == "length" and own.initial is not None:
                zero, scale = (self["actuators", name, key] for key in ("zero", "scale"))
                full = self.system.rods[own.part].length
                length = zero + scale * own.initial
                if (zero, scale) != (own.zero, own.scale) and not _END < length / full < 1 - _END:
                    within = np.clip(length, _END * full, (1 - _END) * full)
                    self["actuators", name, "initial"] = (within - zero) / scale

    def changes(self) -> Changes:
        """Return the changes with all their digits."""
        changes = {}
        for keys, value in self._values.items():
            if isinstance(value_at(self.system, keys), Pose):
                quat = quaternions(value[:3, :3])
                changes[keys] = {"xyz": value[:3, 3].tolist(), "quat": quat.tolist()}
            else:
                changes[keys] = _plain(value, None)
        return changes

    def changes_for_the_file(self) -> Changes:
        """Return the changes rounded, and with each rotation in the form that the user wrote."""
        changes = {}
        for keys, value in self._values.items():
            if not isinstance(old := value_at(self.system, keys), Pose):
                least = np.abs(value).min() if keys[-1] in _OF_ANY_SIZE else 0.0
                changes[keys] = _plain(value, _DECIMALS - (int(np.log10(least)) if least else 0))
                continue
            if (value[:3, 3] != old.xyz).any():
                changes[(*keys, "xyz")] = _plain(value[:3, 3], _DECIMALS)
            if (value[:3, :3] != old.matrix()[:3, :3]).any():
                rotation = Rotation.from_matrix(value[:3, :3])
                with warnings.catch_warnings():
                    warnings.simplefilter("ignore")  # at gimbal lock the angles are still right
                    numbers = rotation.as_quat() if old.quat else rotation.as_euler("xyz")
                changes[(*keys, "quat" if old.quat else "rpy")] = _plain(numbers, _DECIMALS)
        return changes


def _plain(value: Any, decimals: int | None) -> Any:
    """Return numbers as Python's own, and leave words such as `tip` as they are."""
    if isinstance(value, list | tuple | np.ndarray):
        return [_plain(item, decimals) for item in value]
    if isinstance(value, str):
        return value
    return float(value) if decimals is None else round(float(value), decimals) + 0.0
