"""One fibre's readings in FBGS logs. The rows become records, which the driver's code converts."""

import heapq
import re
from collections.abc import Iterator, Sequence
from itertools import accumulate, groupby
from pathlib import Path

import numpy as np

from cmrse_ros.common.errors import RecordingError
from cmrse_ros.common.poses import Array
from cmrse_ros.common.text import parse_number
from cmrse_ros.common.time import SECOND
from cmrse_ros.devices.fbgs.fibre import ValueLayout, fibres_of
from cmrse_ros.devices.fbgs.records import Peaks, Record
from cmrse_ros.model.system import System
from cmrse_ros.recordings.fbgs.log import CHANNEL_FILE, FIRST_VALUE, LogFile
from cmrse_ros.recordings.source import Reading, Warn
from cmrse_ros.recordings.tables.text import column_name, reading

_STATUS_NUMBERS = 4  # for each channel

# The place in the logs, the stamp, the record or why there is none, and where its channels start.
_Entry = tuple[str, int, Record | str, dict[int, int]]


class FibreLogs:
    """The logs of one `fbg` sensor: a file for each channel, or one for all."""

    def __init__(self, files: Sequence[Path], system: System, name: str, warn: Warn) -> None:
        self._system, self._name, self._warn = system, name, warn
        if not (fibre := fibres_of(system).get(name)):
            raise RecordingError(
                f"{files[0]}: is an FBGS log; give '{name}' the key 'fbgs', with its channels"
            )
        self._setup, self._table = fibre.setup, fibre.sensor.table
        self._by_channel = all(CHANNEL_FILE.fullmatch(file.name) for file in files)
        self._wavelengths = False
        self.files = self._choose(files) if self._by_channel else list(files)
        self._logs = [LogFile(file, self._table.rate, warn) for file in self.files]
        if not (self._wavelengths or self._logs[0].holds_records):
            for log in self._logs:
                log.check_units()
            if self._setup.reference_wavelengths:
                warn(
                    f"{files[0].parent}: the logs of '{name}' have no wavelengths, so its strains "
                    "count from the FBGS program's zero, not from 'reference_wavelengths'"
                )

    def _choose(self, files: Sequence[Path]) -> list[Path]:
        """Return one file for each core: of wavelengths if there are references, else of strains."""
        found: dict[tuple[str, int], Path] = {}
        for file in files:
            match = CHANNEL_FILE.fullmatch(file.name)
            assert match
            key = match[2].lower(), int(match[3])
            if key[1] in self._setup.channels and found.setdefault(key, file) != file:
                raise RecordingError(
                    f"{file.parent}: '{self._name}' could be {found[key].name} or {file.name}; "
                    f"choose a run with its key 'table.file', as in '{match[1]}*'"
                )
        channels = self._setup.channels
        whole = [kind for kind in ("wav", "strain") if all((kind, c) in found for c in channels)]
        self._wavelengths = "wav" in whole and bool(self._setup.reference_wavelengths)
        if self._wavelengths or "strain" in whole:
            return [found["wav" if self._wavelengths else "strain", c] for c in channels]
        raise RecordingError(
            f"{files[0].parent}: has only wavelengths for '{self._name}'; give those of the straight "
            "fibre as its key 'fbgs.reference_wavelengths'"
            if whole
            else f"{files[0].parent}: '{self._name}' needs a folder with a log of one kind for each "
            f"of the channels {list(channels)}; it has {', '.join(f.name for f in files)}"
        )

    def readings(self) -> Iterator[Reading]:
        """Yield each sample's place, its stamp, and its strains or why it has none."""
        fibres = fibres_of(self._system)
        fibre, gaps, first_gap = fibres[self._name], 0, ""
        if self._logs[0].holds_records:
            entries = self._stream_records(ValueLayout(fibres))
        elif self._by_channel:
            entries = self._joined_records()
        else:
            entries = self._merged_records(
                {c: f.peaks for f in fibres.values() for c in f.setup.channels}
            )
        if not (self._wavelengths or self._logs[0].holds_records):
            fibre.references = None
        for where, stamp, record, starts in entries:
            if isinstance(record, str):
                yield where, stamp, record
                continue
            strains, problem = fibre.strains(record, starts)
            if np.isnan(strains).all():
                yield where, stamp, problem
                continue
            if problem:
                gaps, first_gap = gaps + 1, first_gap or f"{where}: {problem}"
            yield where, stamp, strains
        if gaps:
            self._warn(
                f"{gaps} readings of '{self._name}' lack some values; the first: {first_gap}"
            )

    def _stream_records(self, layout: ValueLayout) -> Iterator[_Entry]:
        for where, stamp, record in self._logs[0].records():
            yield where, stamp, record, {} if isinstance(record, str) else layout.starts(record)

    def _joined_records(self) -> Iterator[_Entry]:
        """Join the channels' rows by line number, whether the channels share one or take turns."""
        lead = min(self._logs, key=lambda log: log.clock.first).clock
        for log in self._logs:
            if abs(log.clock.start - lead.stamp(log.clock.first)) > SECOND:
                raise RecordingError(
                    f"{log.path}: was not recorded with the other channels of '{self._name}'; "
                    "choose a run with its key 'table.file'"
                )

        def rows(log: LogFile, channel: int) -> Iterator[tuple[int, int, str, list[str]]]:
            for where, counter, cells in log.rows():
                yield (counter - lead.first) // lead.step, channel, where, cells

        merged = heapq.merge(*map(rows, self._logs, self._setup.channels))
        for sample, group in groupby(merged, lambda row: row[0]):
            blocks, places = {}, []
            for _, channel, where, cells in group:
                with reading(where):
                    blocks[channel] = _status(cells), _numbers(cells)
                places.append(where)
            counter = lead.first + sample * lead.step
            yield places[0], lead.stamp(counter), *self._record(counter, blocks)

    def _merged_records(self, peaks: dict[int, int]) -> Iterator[_Entry]:
        (log,) = self._logs
        starts: dict[int, int] = {}
        for where, counter, cells in log.rows():
            with reading(where):
                status, values = _status(cells), _numbers(cells)
                count = len(status) // _STATUS_NUMBERS
                if not 1 <= min(self._setup.channels) <= max(self._setup.channels) <= count:
                    raise ValueError(
                        f"has a status for the channels 1 to {count} only; check 'fbgs.channels'"
                    )
                starts = starts or self._starts(log.names, count, peaks)
            if len(values) != len(log.names):
                problem = f"has {len(values)} values under a header of {len(log.names)}"
                yield where, log.clock.stamp(counter), problem, {}
                continue
            blocks = {
                c: (
                    status[_STATUS_NUMBERS * (c - 1) : _STATUS_NUMBERS * c],
                    values[s : s + peaks[c]],
                )
                for c, s in starts.items()
            }
            yield where, log.clock.stamp(counter), *self._record(counter, blocks)

    def _starts(self, names: list[str], count: int, peaks: dict[int, int]) -> dict[int, int]:
        """Return the first column of each of the fibre's channels, in a log of `count` channels."""
        channels, folded = self._setup.channels, [column_name(name) for name in names]
        if given := self._table.columns:
            if len(given) != len(channels) or any(folded.count(column_name(n)) != 1 for n in given):
                raise ValueError(
                    f"the key 'table.columns' must name the first column of each of {len(channels)} "
                    f"channels, from {', '.join(names[:8])} and so on"
                )
            return {c: folded.index(column_name(n)) for c, n in zip(channels, given, strict=True)}
        if sorted(peaks) != list(range(1, count + 1)) or sum(peaks.values()) != len(names):
            raise ValueError(
                f"does not say which of its {len(names)} columns are whose; name the first column of "
                f"each channel of '{self._name}' in its key 'table.columns'"
            )
        starts = list(accumulate((peaks[c] for c in sorted(peaks)), initial=0))
        return {channel: starts[channel - 1] for channel in channels}

    def _record(
        self, counter: int, blocks: dict[int, tuple[tuple[int, ...], Array]]
    ) -> tuple[Record, dict[int, int]]:
        """Return the record of each channel's status and numbers, and where its values start."""
        if self._wavelengths:  # the peaks' powers follow them
            channels = {c: Peaks(status, n[: len(n) // 2]) for c, (status, n) in blocks.items()}
            return Record(counter, channels, np.empty(0), []), {}
        # Of the peaks, only their number counts here.
        channels = {c: Peaks(status, np.ones(len(n))) for c, (status, n) in blocks.items()}
        values = [numbers for _, numbers in blocks.values()]
        starts = dict(zip(blocks, accumulate(map(len, values), initial=0), strict=False))
        return Record(counter, channels, np.concatenate(values), []), starts


def _status(cells: list[str]) -> tuple[int, ...]:
    numbers = re.split(r"[ ;,]+", cells[FIRST_VALUE - 1].strip())
    if len(numbers) % _STATUS_NUMBERS or not all(re.fullmatch(r"-?[0-9]+", n) for n in numbers):
        raise ValueError(
            f"the status {cells[FIRST_VALUE - 1][:40]!r} is not four whole numbers for each channel"
        )
    return tuple(map(int, numbers))


def _numbers(cells: list[str]) -> Array:
    texts = (cell.strip() or "nan" for cell in cells[FIRST_VALUE:])
    return np.array([parse_number(text, comma_is_decimal=True) for text in texts])
