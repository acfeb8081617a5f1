"""A sensor's readings in a table, in SI units."""

import math
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import compress
from operator import mul
from pathlib import Path

import numpy as np

from cmrse_ros.common.errors import RecordingError, suggest
from cmrse_ros.common.poses import Array, decode_pose
from cmrse_ros.model.sensors import Layout, LoadSensor, Sensor
from cmrse_ros.model.system import System
from cmrse_ros.recordings.source import Reading, Warn, listed
from cmrse_ros.recordings.tables import units
from cmrse_ros.recordings.tables.columns import POSITION, Quantity, columns, needed, quantities
from cmrse_ros.recordings.tables.header import Header, read_header
from cmrse_ros.recordings.tables.layouts import Role
from cmrse_ros.recordings.tables.rows import RowDecoder, read_rows
from cmrse_ros.recordings.tables.text import reading
from cmrse_ros.recordings.tables.tracks import Track, child_frame, choose_tracks

_FRAMES = 12  # that are remembered, to suggest one


def sensor_readings(path: Path, system: System, name: str, warn: Warn) -> Iterator[Reading]:
    """Yield the readings of a sensor, a `pose` actuator or a truth entry. Nothing is judged."""
    sensor = system.entries()[name]
    if sensor.sigma_from_message and name in system.sensors:
        raise RecordingError(
            f"{path}: no covariance is read from a table, but '{name}' has 'sigma: message'; give "
            f"sensors.{name}.sigma a standard deviation, or use a bag"
        )
    with reading(header := read_header(path, sensor.table.columns)):
        tracks = choose_tracks(list(header.tracks.values()), name, sensor, system.topic(name))
        decoders = [_SensorDecoder(sensor, header, track, system.frame) for track in tracks]
    yield from read_rows(header, decoders, name, warn)
    children, wanted = set().union(*(own.children for own in decoders)), child_frame(sensor)
    if empties := [own.empty for own in decoders if own.has_rows]:
        if empty := set.intersection(*empties):
            warn(f"{path}: has no number in the column {listed(sorted(empty))} of '{name}'")
    elif children and wanted and wanted not in children:
        raise RecordingError(f"{path}: has no frame '{wanted}'; {suggest(wanted, children)}")


class _SensorDecoder(RowDecoder):
    """Reads one sensor's track. `frame` is the system's."""

    def __init__(self, sensor: Sensor, header: Header, track: Track, frame: str) -> None:
        keys, names = track.keys(sensor), columns(sensor)
        wanted = list(compress(names, needed(sensor)))
        if missing := track.lacks(sensor):
            owner = f" for '{track.name}'" if track.name else ""
            all_of = ", ".join(wanted) if len(wanted) < 8 else f"{wanted[0]} to {wanted[-1]}"
            raise ValueError(
                f"has no column {listed(missing)}{owner}; this sensor needs time and {all_of}; "
                f"{header.layout.hint}"
            )
        for family in (r"s\d+_.*", r"strain\d+"):  # ours, and the items of a `StrainArray`
            own = {key for key in track.values if re.fullmatch(family, key)}
            if re.fullmatch(family, keys[0]) and (surplus := own - set(keys)):
                raise ValueError(
                    f"has the column {min(surplus)}, but this sensor ends at {keys[-1]}"
                )
        used = {
            n: track.values[key] for n, key in zip(names, keys, strict=True) if key in track.values
        }
        super().__init__(sensor.table, header, track, used)
        self._sensor, self._frame, self._track = sensor, frame, track
        given = {name: column.unit for name, column in used.items()}
        factors = {
            n: self._factor(n, q, given) for q in quantities(sensor) for n in q.names if n in used
        }
        self._places = {name: column.place for name, column in used.items()}
        self._factors, self._is_read = [*factors.values()], np.isin(names, [*used])
        self._variance = track.values.get(f"{keys[-1][0]}_variance")
        self._shape, self.has_rows = sensor.shape(), False
        self.empty = set(wanted)  # the columns that have had no number yet
        self.children: set[str] = set()
        self._child = child_frame(sensor) if "transform" in track.name else ""
        if track.name.startswith("/tf/") and not track.name.startswith(f"/tf/{frame.lower()}/"):
            self._check_frame(track.name.split("/")[2])  # PlotJuggler writes /tf/PARENT/CHILD

    def decode(self, cells: list[str]) -> Array | str | None:
        layout, name = self._header.layout, self._track.name
        texts = [cells[place] for place in self._places.values()]
        if layout.sparse and name and not "".join(texts).strip():
            return None
        own = {role: cells[column.place].strip().lstrip("/") for role, column in self.roles.items()}
        if Role.CHILD in own and not self._is_ours(own[Role.CHILD]):
            return None
        if (tool := own.get(Role.TOOL, name)).lower() != name.lower():
            raise ValueError(f"has {tool[:60]!r} where its header has '{name}'")
        self._check_frame(own.get(Role.FRAME, ""))
        if self._variance and "".join(cells[self._variance.place :][:1]).strip().startswith("-1"):
            return (
                "its covariance starts with -1, by which an Imu says that it does not measure that"
            )
        numbers, self.has_rows = self._numbers(texts), True
        if self.empty:
            self.empty -= set(compress(self._places, ~np.isnan(numbers)))
        values = np.full(len(self._is_read), np.nan)
        is_hidden = layout.zeros_are_missing and not any(numbers)
        if not is_hidden and own.get(Role.STATE, "OK").upper() == "OK":
            values[self._is_read] = list(map(mul, numbers, self._factors))
        if self._sensor.layout is Layout.POSE:
            return decode_pose(*values.tolist())
        if self._sensor.layout is Layout.ROTATION:
            return decode_pose(0.0, 0.0, 0.0, *values.tolist())[:3, :3].copy()
        return values.reshape(self._shape)

    def _numbers(self, texts: list[str]) -> list[float]:
        with suppress(ValueError):  # the quick way, for a fibre's hundred cells
            if "_" not in "".join(texts):  # Python would read 0_5 as 5
                return list(map(float, texts))
        return list(map(self._number, self._places, texts))

    def _is_ours(self, child: str) -> bool:
        if len(self.children) < _FRAMES or child == self._child:
            self.children.add(child)
        if not self._child and len(self.children) > 1:
            frames = " and ".join(sorted(self.children))
            raise ValueError(f"holds the frames {frames}; choose one with the key 'table.name'")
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
        # An Imu's frame is its own, and not the one in which it gives its orientation.
        is_imu = "px" not in self._track.values and sensor.layout is Layout.ROTATION
        if hasattr(sensor, "origin") and "origin" not in sensor.model_fields_set and not is_imu:
            raise ValueError(
                f"{problem}, not '{self._frame}', and a table has no TF; give that frame's pose as "
                "the sensor's 'origin'"
            )

    def _factor(self, name: str, quantity: Quantity, given: dict[str, str]) -> float:
        """Return what converts a column. `given` holds the units of all."""
        sensor, unit, known = self._sensor, given[name], quantity.units
        scale = units.scale_of(sensor)
        is_mixed = any(known.get(given.get(other, ""), 1.0) != 1 for other in quantity.names)
        if quantity is POSITION or name.endswith("_curvature"):  # their `scale` is their unit
            if not (unit or scale) and (is_mixed or self._header.layout.needs_length_unit):
                raise ValueError(
                    f"does not give the unit of {name}; set the sensor's 'scale', which is 1 for "
                    "metres and 0.001 for millimetres"
                )
            factor = units.factor(name, unit, known) if unit else scale or 1.0
            if scale and not math.isclose(factor, scale):
                raise ValueError(
                    f"gives {name} in {unit}, but the sensor's 'scale' is {scale:g}; "
                    f"remove that key, or make it {factor:g}"
                )
            return factor
        if not unit and is_mixed:
            raise ValueError(f"does not give the unit of {name}; give one to all three axes")
        if isinstance(sensor, LoadSensor) and (unit in known or not units.is_unit(unit)):
            return units.before_scale(name, unit, known, scale)
        return units.factor(name, unit, known) if unit else 1.0
