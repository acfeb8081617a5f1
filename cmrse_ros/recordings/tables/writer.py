"""Writes a folder of CSV files."""

import csv
from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any, TextIO

import numpy as np

from cmrse_ros.common.errors import InputError
from cmrse_ros.common.poses import Array, make_pose, row_from_pose
from cmrse_ros.common.text import guard_formula
from cmrse_ros.common.time import SECOND
from cmrse_ros.messages.encoders import ENCODER_TABLE, encoder_columns
from cmrse_ros.model.sensors import CurvatureSensor, Layout, MountedSensor, Sensor
from cmrse_ros.model.system import System
from cmrse_ros.model.tables import Table
from cmrse_ros.recordings.tables.columns import columns, stamp_text
from cmrse_ros.recordings.tables.units import TIME


class CsvFolder(ExitStack):
    """A new folder. Below a header, cells are numbers or validated names, which need no quotes."""

    def __init__(self, path: Path) -> None:
        super().__init__()
        path.mkdir()
        self._path = path
        self._files: dict[str, TextIO] = {}

    def write(
        self, name: str, names: Sequence[str], stamp: int, rows: Iterable[Iterable[object]]
    ) -> None:
        """Add rows of one time to `NAME.csv`."""
        if name not in self._files:
            self._files[name] = self.enter_context(
                (self._path / f"{name}.csv").open("w", encoding="utf-8")
            )
            csv.writer(self._files[name], lineterminator="\n").writerow(
                ["time", *map(guard_formula, names)]
            )
        time = stamp_text(stamp)
        self._files[name].writelines(f"{time},{','.join(map(_cell, row))}\n" for row in rows)

    def write_reading(self, name: str, sensor: Sensor, stamp: int, reading: Array) -> None:
        """Add a reading in the units and on the clock that its sensor's keys give for a table."""
        row = np.array(row_from_pose(reading) if sensor.layout is Layout.POSE else reading).ravel()
        if sensor.layout is Layout.ROTATION:
            row = np.array(row_from_pose(make_pose(reading, np.zeros(3)))[3:])
        if isinstance(sensor, MountedSensor):
            row[:3] /= sensor.scale
        elif isinstance(sensor, CurvatureSensor):
            row[::2] /= sensor.scale
        self.write(name, columns(sensor), _table_time(sensor.table, stamp), [row.tolist()])

    def write_encoders(self, system: System, stamp: int, readings: Mapping[str, Any]) -> None:
        """Add a row to `actuators.csv` with the encoders among some readings, if there are any."""
        encoders = system.encoders()
        names = {n: encoders[n].table.name or own for n, own in encoder_columns(system).items()}
        cells = {own: np.asarray(readings[n]).item() for n, own in names.items() if n in readings}
        times = {_table_time(encoder.table, stamp) for encoder in encoders.values()}
        if len(times) > 1:
            raise InputError(
                "actuators: their keys 'table.time_offset' or 'table.time_unit' differ, so they "
                "cannot share one table; write a bag"
            )
        if cells:
            header = list(dict.fromkeys(names.values()))
            self.write(ENCODER_TABLE, header, times.pop(), [[cells.get(c, "") for c in header]])


def _cell(value: object) -> str:
    return guard_formula(value) if isinstance(value, str) else str(value)


def _table_time(table: Table, stamp: int) -> int:
    """Return the stamp whose seconds are the number that a table holds."""
    return (stamp - round(table.time_offset * SECOND)) * (SECOND // TIME[table.time_unit or "s"])
