"""From the cells of a row to a stamp and a reading, in seconds and metres."""

import math
import re
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from cmrse_ros.common.poses import Array, decode_pose
from cmrse_ros.common.text import parse_number
from cmrse_ros.common.time import SECOND
from cmrse_ros.model.sensors import Layout, MountedSensor, Sensor
from cmrse_ros.model.tables import Table
from cmrse_ros.recordings.tables import units
from cmrse_ros.recordings.tables.columns import columns
from cmrse_ros.recordings.tables.tracks import Track, child_frame

_MISSING = ("", "na", "n/a", "#n/a", "null", "none")
_STATION_COLUMN = re.compile(r"s\d+_(c\d+|r?[xyz]|curvature|angle)|strain\d+")
_LATEST = 2**31 - 1  # seconds that a ROS stamp holds
_LISTED = 12  # frames in a message
_UNITS_OF_COLUMN = {
    r"[xyz]": units.LENGTH,
    r"s\d+_c\d+": units.STRAIN,
    r"s\d+_r[xyz]": units.CURVATURE,
    r"s\d+_curvature": units.CURVATURE,
    r"s\d+_angle": units.ANGLE,
    r".*": units.RATIO,
}


class Row(NamedTuple):
    """One reading in a table."""

    time: int
    stamp: int  # that of its message's header; zero if there is none
    value: Array


class CellDecoder:
    """Reads the times and numbers of a track."""

    width: int  # cells that a row must have

    def __init__(self, table: Table, track: Track, *, decimal_commas: bool) -> None:
        self._table, self._track, self._commas = table, track, decimal_commas
        self._tick = self._time_unit()

    def decode(self, cells: list[str]) -> Row | None:
        """Return a row's reading, if it has one."""
        raise NotImplementedError

    def _time_unit(self) -> int:
        own, given = self._track.units.get("time"), self._table.time_unit
        tick = units.factor("time", own or given or self._track.usual_time_unit, units.TIME)
        if given and units.TIME[given] != tick:
            raise ValueError(
                f"gives its times in {own}, but the key 'table.time_unit' says {given}; remove that key"
            )
        return int(tick)

    def _time(self, text: str, tick: int) -> int:
        if math.isnan(number := self._number("time", text)):
            raise ValueError("has no time; give every row one, in seconds")
        if abs(number) * tick > _LATEST * SECOND:
            raise ValueError(
                f"the time {text} looks like milliseconds or nanoseconds; give seconds, or set the "
                "key 'table.time_unit'"
            )
        if tick == 1 and number % 1 and not self._table.time_unit:
            raise ValueError(
                f"the time {text} is not in whole nanoseconds, as this layout's are; set the key "
                "'table.time_unit'"
            )
        return round(Decimal(text.strip().replace(",", ".").replace("\N{MINUS SIGN}", "-")) * tick)

    def _number(self, column: str, text: str) -> float:
        if text.strip().lower() in _MISSING:
            return math.nan
        try:
            return parse_number(text, comma_is_decimal=self._commas)
        except ValueError as error:
            raise ValueError(f"column {column}: {error}") from None


class RowDecoder(CellDecoder):
    """Reads one sensor's track. `frame` is the system's."""

    def __init__(self, sensor: Sensor, track: Track, frame: str, *, decimal_commas: bool) -> None:
        self._keys = keys = track.keys(sensor)
        if missing := track.lacks(sensor):
            owner = f" for '{track.name}'" if track.name else ""
            raise ValueError(
                f"has no column {', '.join(missing[:8])}{owner}; this sensor needs time and "
                f"{keys[0]} to {keys[-1]}; {track.hint}"
            )
        if twice := [key for key in ("time", *keys) if key in track.twice]:
            raise ValueError(f"has the column {twice[0]} twice; keep one")
        if surplus := [k for k in track.cells if _STATION_COLUMN.fullmatch(k) and k not in keys]:
            raise ValueError(f"has the column {surplus[0]}, but this sensor ends at {keys[-1]}")
        super().__init__(sensor.table, track, decimal_commas=decimal_commas)
        self._sensor, self._frame = sensor, frame
        self._cells = [track.cells.get(key) for key in keys]
        self._factors = [self._factor(*pair) for pair in zip(keys, columns(sensor), strict=True)]
        used = ("time", "stamp", "nanoseconds", "frame", "child", *keys)
        self.width = max(track.cells.get(key, 0) for key in used) + 1
        self.children: set[str] = set()  # the first few child frames
        self._child = child_frame(sensor) if "transform" in track.name else ""
        if track.name.startswith("/tf/") and not track.name.startswith(f"/tf/{frame.lower()}/"):
            self._check_frame(track.name.split("/")[2])  # PlotJuggler writes /tf/PARENT/CHILD

    def decode(self, cells: list[str]) -> Row | None:
        """Return a row's reading, or None if the row is another topic's or another frame's."""
        texts, places = (
            ["" if place is None else cells[place] for place in self._cells],
            self._track.cells,
        )
        if self._track.sparse and not "".join(texts).strip():
            return None
        if "child" in places and not self._is_ours(cells[places["child"]].strip().lstrip("/")):
            return None
        if "frame" in places:
            self._check_frame(cells[places["frame"]].strip().lstrip("/"))
        try:
            values = [float(text) for text in texts]
        except ValueError:
            values = [self._number(*pair) for pair in zip(self._keys, texts, strict=True)]
        values = [value * factor for value, factor in zip(values, self._factors, strict=True)]
        stamp = 0
        for key, tick in (("stamp", self._tick), ("nanoseconds", 1)):
            if key in places and cells[places[key]].strip():
                stamp += self._time(cells[places[key]], tick)
        time = self._time(cells[places["time"]], self._tick)
        if self._sensor.layout is Layout.POSE:
            return Row(time, stamp, decode_pose(*values))
        return Row(time, stamp, np.reshape(values, self._sensor.shape()))

    def _is_ours(self, child: str) -> bool:
        if len(self.children) < _LISTED:
            self.children.add(child)
        if not self._child and len(self.children) > 1:
            raise ValueError(
                f"holds the frames {' and '.join(sorted(self.children))}; choose one with the key "
                "'table.name'"
            )
        return self._child in ("", child)

    def _check_frame(self, frame: str) -> None:
        sensor = self._sensor
        if getattr(sensor, "load", "") and frame not in ("", self._frame):
            raise ValueError(
                f"is in the frame {frame[:128]!r}, and a table has no TF; give the load along the "
                f"axes of '{self._frame}', or use a bag"
            )
        placed = not isinstance(sensor, MountedSensor) or "origin" in sensor.model_fields_set
        if not placed and frame not in ("", self._frame):
            raise ValueError(
                f"is in the frame {frame[:128]!r}, not '{self._frame}', and a table has no TF; give "
                "that frame's pose as the sensor's 'origin'"
            )

    def _load_factor(self, key: str, column: str) -> float:
        is_force = key in self._keys[:3]
        known = units.FORCE if is_force else units.MOMENT
        if unit := self._track.units.get(key):
            factor = units.factor(column, unit, known)
            is_in_scale = math.isclose(factor, abs(getattr(self._sensor, "scale", 1.0)))
            return 1.0 if is_in_scale else factor
        if key not in self._track.cells:
            return 1.0
        siblings = self._keys[:3] if is_force else self._keys[3:]
        if any(known.get(self._track.units.get(other, ""), 1.0) != 1.0 for other in siblings):
            raise ValueError(f"does not give the unit of {column}; give one to all three axes")
        return 1.0

    def _factor(self, key: str, column: str) -> float:
        if self._sensor.layout is Layout.WRENCH:
            return self._load_factor(key, column)
        known = next(u for pattern, u in _UNITS_OF_COLUMN.items() if re.fullmatch(pattern, column))
        unit = self._track.units.get(key)
        factor = units.factor(column, unit, known) if unit else None
        if known is not units.LENGTH and not column.endswith("_curvature"):
            return factor or 1.0
        scale, is_given = (
            getattr(self._sensor, "scale", 1.0),
            "scale" in self._sensor.model_fields_set,
        )
        if factor and is_given and not math.isclose(factor, scale):
            raise ValueError(
                f"gives {column} in {unit}, but the sensor's 'scale' is {scale:g}; "
                f"remove that key, or make it {factor:g}"
            )
        if known is units.CURVATURE:
            return factor or scale
        others = {units.LENGTH.get(self._track.units.get(axis, "m")) for axis in "xyz"}
        if not (factor or is_given) and (self._track.needs_length_unit or others != {1.0}):
            raise ValueError(
                f"does not give the unit of {column}; set the sensor's 'scale', which is 1 for "
                "metres and 0.001 for millimetres"
            )
        return factor or scale
