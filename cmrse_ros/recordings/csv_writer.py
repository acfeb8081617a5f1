"""Writes a folder of CSV files."""

from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import TextIO

import numpy as np

from cmrse_ros.common.poses import Array, row_from_pose
from cmrse_ros.common.time import SECOND
from cmrse_ros.model.sensors import Layout, MountedSensor, Sensor
from cmrse_ros.recordings.csv_columns import columns, stamp_text
from cmrse_ros.recordings.csv_units import TIME


class CsvFolder(ExitStack):
    """A new folder. Cells are numbers or validated names, so none needs quotes or is a formula."""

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
            self._files[name].write(",".join(["time", *names]) + "\n")
        time = stamp_text(stamp)
        self._files[name].writelines(f"{time},{','.join(map(str, row))}\n" for row in rows)

    def write_reading(self, name: str, sensor: Sensor, stamp: int, reading: Array) -> None:
        """Add a reading in the units and on the clock that its sensor's keys give for a table."""
        row = np.array(row_from_pose(reading) if sensor.layout is Layout.POSE else reading).ravel()
        if isinstance(sensor, MountedSensor):
            row[:3] /= sensor.scale
        stamp -= round(sensor.table.time_offset * SECOND)
        stamp *= SECOND // TIME[sensor.table.time_unit or "s"]
        self.write(name, columns(sensor), stamp, [row.tolist()])
