"""The encoders' readings in a table that has a column for each."""

import math
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np

from cmrse_ros.common.poses import Array
from cmrse_ros.model.actuators import ScalarActuator, Tendon
from cmrse_ros.recordings.source import Warn
from cmrse_ros.recordings.tables import units
from cmrse_ros.recordings.tables.header import read_header
from cmrse_ros.recordings.tables.layouts import joint_key
from cmrse_ros.recordings.tables.reader import read_rows, reading
from cmrse_ros.recordings.tables.rows import CellDecoder, Row
from cmrse_ros.recordings.tables.tracks import Track

_CALIBRATION = 0.25  # by which a `scale` may differ from a unit's factor, and still stand for it
_LISTED = 30  # columns in a message


class EncoderTable:
    """Some encoders with the same key `table`, in one file. `names` are those that it has."""

    def __init__(
        self,
        path: Path,
        encoders: Mapping[str, ScalarActuator],
        columns: Mapping[str, str],
        warn: Warn,
    ) -> None:
        self.path, self._warn = path, warn
        table = next(iter(encoders.values())).table
        columns = {name: encoder.table.name or columns[name] for name, encoder in encoders.items()}
        with reading(path):
            self._header = header = read_header(path, table.columns, columns.values())
        track = header.tracks[0]
        self.names = [name for name in encoders if joint_key(columns[name]) in track.cells]
        if missing := [name for name in encoders if name not in self.names]:
            others = [key for key in track.cells if key != "time" and " " not in key]
            warn(
                f"{path}: has no column {', '.join(columns[name] for name in missing)}; it has "
                f"{', '.join(others[:_LISTED]) or 'no other'}; going on without {', '.join(missing)}"
            )
        self._columns = [(columns[name], encoders[name]) for name in self.names]

    def readings(self) -> Iterator[tuple[int, int, str, Array]]:
        """Yield the line number, stamp, encoder and reading of each cell that holds a number."""
        unread = set(self.names)
        with reading(f"{self.path}:{self._header.lines}" if self._header.lines else self.path):
            commas = self._header.delimiter != ","
            decoder = _Decoder(self._columns, self._header.tracks[0], decimal_commas=commas)
        for line, stamp, values in read_rows(self.path, self._header, decoder, self._warn):
            assert not isinstance(values, str)  # which takes a header's stamp
            for place, name in enumerate(self.names):
                if not math.isnan(values[place]):
                    unread.discard(name)
                    yield line, stamp, name, values[place : place + 1]
        for name in sorted(unread):
            self._warn(f"{self.path}: has no row with a reading of '{name}'")


class _Decoder(CellDecoder):
    """Gives a row one number for each of some columns, and NaN for an empty cell."""

    def __init__(
        self, columns: list[tuple[str, ScalarActuator]], track: Track, *, decimal_commas: bool
    ) -> None:
        keys = {column: joint_key(column) for column, _ in columns}
        if twice := [name for name, key in ({"time": "time"} | keys).items() if key in track.twice]:
            raise ValueError(f"has the column {twice[0]} twice; keep one")
        super().__init__(columns[0][1].table, track, decimal_commas=decimal_commas)
        self._columns = [(column, track.cells[keys[column]]) for column, _ in columns]
        self._factors = np.array(
            [_factor(column, track.units.get(keys[column]), own) for column, own in columns]
        )
        self.width = 1 + max(track.cells[key] for key in ("time", *keys.values()))

    def decode(self, cells: list[str]) -> Row | None:
        if not any(cells[place].strip() for _, place in self._columns):
            return None
        values = [self._number(column, cells[place]) for column, place in self._columns]
        time = self._time(cells[self._track.cells["time"]], self._tick)
        return Row(time, 0, self._factors * values)


def _factor(column: str, unit: str | None, encoder: ScalarActuator) -> float:
    """Return what turns a column into the reading that `scale` expects, so a unit applies once."""
    known = units.ANGLE if encoder.type == "turn" else units.LENGTH
    known = units.FORCE if encoder.is_tension else known
    if not unit:
        return 1.0
    if isinstance(encoder, Tendon) and unit in (units.FORCE | units.LENGTH).keys() - known:
        raise ValueError(
            f"column {column}: is in {units.symbol(unit)!r}; give its tendon "
            f"'reading: {'displacement' if encoder.is_tension else 'tension'}', or another column"
        )
    if unit not in known:  # counts, or the turns of a motor
        if "scale" in encoder.model_fields_set:
            return 1.0
        raise ValueError(
            f"column {column}: is in {units.symbol(unit)!r}; give its actuator the key 'scale', in "
            f"{units.symbol(next(iter(known)))} for each"
        )
    factor, scale = known[unit], abs(encoder.scale)
    if factor == 1 or math.isclose(scale, factor, rel_tol=_CALIBRATION):
        return 1.0
    if math.isclose(scale, 1, rel_tol=_CALIBRATION):
        return factor
    raise ValueError(
        f"gives {column} in {units.symbol(unit)}, and its actuator's 'scale' of "
        f"{encoder.scale:g} may or may not include that; remove the unit from the table, and "
        "'scale' applies to the numbers as they are"
    )
