"""Writes a folder of CSV files."""

from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import TextIO

from cmrse_ros.recordings.csv_columns import stamp_text


class CsvFolder(ExitStack):
    """A new folder. Cells are numbers or validated names, so none needs quotes or is a formula."""

    def __init__(self, path: Path) -> None:
        super().__init__()
        path.mkdir()
        self._path = path
        self._files: dict[str, TextIO] = {}

    def write(
        self, name: str, columns: Sequence[str], stamp: int, rows: Iterable[Iterable[object]]
    ) -> None:
        """Add rows of one time to `NAME.csv`."""
        if name not in self._files:
            self._files[name] = self.enter_context(
                (self._path / f"{name}.csv").open("w", encoding="utf-8")
            )
            self._files[name].write(",".join(["time", *columns]) + "\n")
        time = stamp_text(stamp)
        self._files[name].writelines(f"{time},{','.join(map(str, row))}\n" for row in rows)
