"""From the cells of a row to its times and a reading, in SI units."""

import math
import re
from collections.abc import Sequence
from decimal import Decimal
from itertools import compress

import numpy as np

from cmrse_ros.common.poses import Array, decode_pose
from cmrse_ros.common.text import parse_number
from cmrse_ros.common.time import SECOND
from cmrse_ros.model.sensors import Layout, LoadSensor, Sensor
from cmrse_ros.model.tables import Table
from cmrse_ros.recordings.tables import units
from cmrse_ros.recordings.tables.columns import POSITION, Quantity, columns, needed, quantities
from cmrse_ros.recordings.tables.header import Header
from cmrse_ros.recordings.tables.layouts import Role
from cmrse_ros.recordings.tables.text import MISSING
from cmrse_ros.recordings.tables.tracks import Track, child_frame

_LATEST = 2**31 - 1  # seconds that a ROS stamp holds
_LISTED = 12  # frames in a message


class Decoder:
    """Reads the times and the numbers of a track, of which it uses the columns `keys`."""

    is_ragged = False  # each row says how many cells it has

    def __init__(self, table: Table, header: Header, track: Track, keys: Sequence[str]) -> None:
        self._table, self._header, self.track = table, header, track
        self._roles = {k: c.place for k, c in track.columns.items() if isinstance(k, Role)}
        self._only_time = self._roles.get(Role.TIME) if len(self._roles) == 1 else None
        self._rate = header.rate or table.rate or 0.0
        for key in track.twice.intersection([*keys, *self._roles]):
            raise ValueError(f"has the column {getattr(key, 'value', key)} twice; keep one")
        if not (self._rate or self._roles.keys() & {Role.TIME, Role.STAMP}):
            raise ValueError(
                "has no column 'time'; name it so, or give the rows a second as the key 'table.rate'"
            )
        self.width = 1 + max([*self._roles.values(), *(track.columns[k].place for k in keys)])
        own = track.columns[Role.TIME].unit if Role.TIME in self._roles else ""
        unit = own or table.time_unit or header.layout.time_unit
        self._tick = int(units.factor("time", unit, units.TIME))
        if table.time_unit and units.TIME[table.time_unit] != self._tick:
            raise ValueError(
                f"gives its times in {own}, but the key 'table.time_unit' says {table.time_unit}; "
                "remove that key"
            )

    def decode(self, cells: list[str]) -> Array | str | None:
        """Return a row's reading or why it is none, or None if the row is another's."""
        raise NotImplementedError

    def times(self, cells: list[str], index: int) -> tuple[int, int]:
        """Return the time of a row, and its message's stamp or zero. `index` counts the rows."""
        if self._only_time is not None:
            return self._time(cells[self._only_time].strip(), self._tick), 0
        texts = {role: cells[place].strip() for role, place in self._roles.items()}
        rest = self._time(texts.get(Role.NANOSECONDS) or "0", 1)
        stamp = self._time(texts[Role.STAMP], self._tick) + rest if texts.get(Role.STAMP) else 0
        if Role.TIME in texts:
            return self._time(texts[Role.TIME], self._tick) + rest * (
                Role.STAMP not in texts
            ), stamp
        if Role.STAMP in texts:
            return stamp, stamp
        count = float(index)
        if self._header.rate:  # a row that starts with text, such as one of totals, is no frame
            first = self._number("1", cells[0])
            count = first - 1 if Role.COUNTER in texts else count
        return self._time(str(count / self._rate), SECOND), 0

    def _time(self, text: str, tick: int) -> int:
        if math.isnan(number := self._number("time", text)):
            raise ValueError("has no time; give every row one, in seconds")
        if not number:
            return 0
        if abs(number) * tick > _LATEST * SECOND:
            raise ValueError(
                f"the time {text[:40]} looks like milliseconds or nanoseconds; give seconds, or set "
                "the key 'table.time_unit'"
            )
        if tick == 1 and number % 1 and not self._table.time_unit:
            raise ValueError(
                f"the time {text[:40]} is not in whole nanoseconds, as this layout's are; set the "
                "key 'table.time_unit'"
            )
        return round(Decimal(text.replace(",", ".").replace("\N{MINUS SIGN}", "-")) * tick)

    def _number(self, column: str, text: str) -> float:
        if text.strip().lower() in MISSING:
            return math.nan
        try:
            return parse_number(text, comma_is_decimal=self._header.delimiter != ",")
        except ValueError as error:
            raise ValueError(f"column {column}: {error}") from None


class SensorDecoder(Decoder):
    """Reads one sensor's track. `frame` is the system's."""

    def __init__(self, sensor: Sensor, header: Header, track: Track, frame: str) -> None:
        keys, names, mask = track.keys(sensor), columns(sensor), needed(sensor)
        if missing := track.lacks(sensor):
            owner, wanted = f" for '{track.name}'" * bool(track.name), list(compress(names, mask))
            listed = ", ".join(wanted) if len(wanted) < 8 else f"{wanted[0]} to {wanted[-1]}"
            raise ValueError(
                f"has no column {', '.join(missing[:8])}{owner}; this sensor needs time and "
                f"{listed}; {header.layout.hint}"
            )
        if family := re.match(r"s\d+_|strain", keys[0]):
            pattern = r"strain\d+" if family[0] == "strain" else r"s\d+_.*"
            for key in sorted(track.values().keys() - set(keys)):
                if re.fullmatch(pattern, key):
                    raise ValueError(f"has the column {key}, but this sensor ends at {keys[-1]}")
        used = [key for key in keys if key in track.columns]
        super().__init__(sensor.table, header, track, used)
        self._sensor, self._frame = sensor, frame
        self._read = [place for place, key in enumerate(keys) if key in track.columns]
        self._names = [names[place] for place in self._read]
        self._places = [track.columns[key].place for key in used]
        given = {name: track.columns[key].unit for name, key in zip(self._names, used, strict=True)}
        self._factors = [
            self._factor(name, quantity, given)
            for quantity in quantities(sensor)
            for name in quantity.names
            if name in given
        ]
        self._size = len(keys)
        self._variance = track.columns.get(f"{keys[-1][0]}_variance")
        self.empty = set(compress(names, mask))  # the columns that have had no number yet
        self.children: set[str] = set()  # the first few child frames
        self._child = child_frame(sensor) if "transform" in track.name else ""
        if track.name.startswith("/tf/") and not track.name.startswith(f"/tf/{frame.lower()}/"):
            self._check_frame(track.name.split("/")[2])  # PlotJuggler writes /tf/PARENT/CHILD

    def decode(self, cells: list[str]) -> Array | str | None:
        """Return a row's reading, or None if the row is another topic's or another frame's."""
        texts, layout = [cells[place] for place in self._places], self._header.layout
        if layout.sparse and self.track.name and not "".join(texts).strip():
            return None
        is_seen = True
        if self._only_time is None:
            own = {role: cells[place].strip().lstrip("/") for role, place in self._roles.items()}
            if Role.CHILD in own and not self._is_ours(own[Role.CHILD]):
                return None
            if (tool := own.get(Role.TOOL, self.track.name)).lower() != self.track.name.lower():
                raise ValueError(f"has {tool[:60]!r} where its header has '{self.track.name}'")
            self._check_frame(own.get(Role.FRAME, ""))
            is_seen = own.get(Role.STATE, "OK").upper() == "OK"
        if self._variance and "".join(cells[self._variance.place :][:1]).strip().startswith("-1"):
            return (
                "its covariance starts with -1, by which an Imu says that it does not measure that"
            )
        try:
            numbers = [float(text) for text in texts]
        except ValueError:
            numbers = [self._number(*pair) for pair in zip(self._names, texts, strict=True)]
        if self.empty:
            self.empty -= {
                n for n, v in zip(self._names, numbers, strict=True) if not math.isnan(v)
            }
        values = [math.nan] * self._size
        if is_seen and (any(numbers) or not layout.zeros_are_missing):
            for place, number, factor in zip(self._read, numbers, self._factors, strict=True):
                values[place] = number * factor
        if self._sensor.layout is Layout.POSE:
            return decode_pose(*values)
        if self._sensor.layout is Layout.ROTATION:
            return decode_pose(0.0, 0.0, 0.0, *values)[:3, :3].copy()
        return np.reshape(values, self._sensor.shape())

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
        if frame in ("", self._frame):
            return
        sensor, problem = self._sensor, f"is in the frame {frame[:128]!r}"
        if isinstance(sensor, LoadSensor) and sensor.load:
            raise ValueError(
                f"{problem}, and a table has no TF; give the load along the axes of "
                f"'{self._frame}', or use a bag"
            )
        is_imu = "px" not in self.track.columns and sensor.layout is Layout.ROTATION
        # An Imu's frame is its own, and not the one in which it gives its orientation.
        if hasattr(sensor, "origin") and "origin" not in sensor.model_fields_set and not is_imu:
            raise ValueError(
                f"{problem}, not '{self._frame}', and a table has no TF; give that frame's pose as "
                "the sensor's 'origin'"
            )

    def _factor(self, name: str, quantity: Quantity, given: dict[str, str]) -> float:
        """Return what converts a column. `given` holds the units of all."""
        sensor, unit, known = self._sensor, given[name], quantity.units
        scale = getattr(sensor, "scale", None) if "scale" in sensor.model_fields_set else None
        is_scaled = quantity is POSITION or name.endswith("_curvature")  # by us, and not later
        is_unclear = any(known.get(given.get(other, ""), 1.0) != 1 for other in quantity.names)
        is_unclear |= is_scaled and self._header.layout.needs_length_unit
        if not unit and is_unclear and not (is_scaled and scale):
            raise ValueError(
                f"does not give the unit of {name}; "
                + (
                    "set the sensor's 'scale', which is 1 for metres and 0.001 for millimetres"
                    if is_scaled
                    else "give one to all three axes"
                )
            )
        if isinstance(sensor, LoadSensor) and (unit in known or not units.is_unit(unit)):
            return units.before_scale(name, unit, known, scale)
        if not unit:
            return scale if is_scaled and scale else 1.0
        factor = units.factor(name, unit, known)
        if is_scaled and scale and not math.isclose(factor, scale):
            raise ValueError(
                f"gives {name} in {unit}, but the sensor's 'scale' is {scale:g}; "
                f"remove that key, or make it {factor:g}"
            )
        return factor
