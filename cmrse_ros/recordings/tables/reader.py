"""The readings in a table, as spreadsheets, people and other programs save it."""

import csv
import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import chain, islice
from pathlib import Path
from typing import NamedTuple

from cmrse_ros.common.errors import RecordingError, suggest
from cmrse_ros.common.poses import Array
from cmrse_ros.common.text import open_text
from cmrse_ros.common.time import SECOND
from cmrse_ros.model.system import System
from cmrse_ros.recordings.source import Warn, listed
from cmrse_ros.recordings.tables.header import Header, read_header
from cmrse_ros.recordings.tables.layouts import Role
from cmrse_ros.recordings.tables.rows import Decoder, SensorDecoder
from cmrse_ros.recordings.tables.text import Lines, column_name, filled, rows
from cmrse_ros.recordings.tables.tracks import child_frame, choose_tracks

_DISORDER = SECOND // 2  # by which a row may be earlier than one above it
_LONG_NUMBER = 7  # characters; a shorter number above says nothing of how long the last should be


class Row(NamedTuple):
    """One row of a track."""

    line: int
    stamp: int
    value: Array | str  # or why there is none
    problem: str = ""  # with its stamp


@contextmanager
def reading(place: object) -> Iterator[None]:
    """Turn what goes wrong in a file into a `RecordingError` that starts with the place."""
    try:
        yield
    except RecordingError:
        raise
    except OSError as error:
        raise RecordingError(f"{place}: {error.strerror}") from None
    except (ValueError, csv.Error) as error:
        raise RecordingError(f"{place}: {error}") from None


def read_csv(
    path: Path, system: System, name: str, warn: Warn
) -> Iterator[tuple[int, int, Array | str]]:
    """Yield each row's line number, stamp, and reading or why it has none. Nothing is judged."""
    sensor = system.entries()[name]
    if sensor.sigma_from_message and name in system.sensors:
        raise RecordingError(
            f"{path}: no covariance is read from a table, but '{name}' has 'sigma: message'; give "
            f"sensors.{name}.sigma a standard deviation, or use a bag"
        )
    with reading(path):
        header = read_header(path, sensor.table.columns)
        tracks = choose_tracks(list(header.tracks().values()), name, sensor, system.topic(name))
    with reading(f"{path}:{header.lines}" if header.lines else path):
        decoders = [SensorDecoder(sensor, header, track, system.frame) for track in tracks]
    line, has_values = 0, False
    for line, stamp, value, problem in read_rows(path, header, decoders, name, warn):
        has_values |= not isinstance(value, str)
        yield line, stamp, problem or value
    if not line and (children := set().union(*(decoder.children for decoder in decoders))):
        wanted = child_frame(sensor)
        raise RecordingError(f"{path}: has no frame '{wanted}'; {suggest(wanted, children)}")
    if not line:
        warn(f"{path}: has no row with a reading of '{name}'")
    elif has_values and (empty := set.intersection(*(decoder.empty for decoder in decoders))):
        warn(f"{path}: has no number in the column {listed(sorted(empty))} of '{name}'")


def read_rows(
    path: Path, header: Header, decoders: Sequence[Decoder], name: str, warn: Warn
) -> Iterator[Row]:
    """Yield the rows that some decoders read for one name, under stamps that never run far back."""
    decoded, roles = _decoded(path, header, decoders, warn), decoders[0].track.columns
    first = list(islice(decoded, 2))  # the first stamp of a simulation may well be zero
    is_stamped = any(stamp for _, (_, stamp), _ in first)
    if Role.STAMP in roles and first and not is_stamped:
        if Role.TIME not in roles and first[1:]:
            raise RecordingError(f"{path}: its messages have no stamps; record a bag instead")
        warn(f"{path}: the messages of '{name}' have no stamps; using their times of receipt")
    newest = -math.inf
    for line, times, value in chain(first, decoded):
        if (stamp := times[is_stamped]) >= newest - _DISORDER:
            newest = max(newest, stamp)
            yield Row(line, stamp, value)
        elif is_stamped:  # the rows are in the order of receipt, so the fault is the publisher's
            problem = f"its stamp is {(newest - stamp) / SECOND:.3g} s before an earlier row's"
            yield Row(line, int(newest), value, problem)
        else:
            raise RecordingError(
                f"{path}:{line}: time runs backwards; sort the rows, or split the recording"
            )


def _decoded(
    path: Path, header: Header, decoders: Sequence[Decoder], warn: Warn
) -> Iterator[tuple[int, tuple[int, int], Array | str]]:
    width = max(decoder.width for decoder in decoders)
    most = math.inf if decoders[0].is_ragged else len(header.labels)
    for index, (line, cells) in enumerate(data_rows(path, header, width, most, warn)):
        try:
            for decoder in decoders if cells else ():
                if (value := decoder.decode(cells)) is not None:
                    yield line, decoder.times(cells, index), value
        except ValueError as error:
            raise RecordingError(f"{path}:{line}: {error}") from None


def data_rows(
    path: Path, header: Header, width: int, most: float, warn: Warn
) -> Iterator[tuple[int, list[str]]]:
    """Yield the line number and the cells of each row, of which it must have `width` to `most`.

    A row of empty cells comes with none, since it counts where a rate gives the times.
    """
    length, layout = 0, header.layout
    with reading(path), open_text(path) as stream:
        lines = Lines(stream)
        below = (
            own for own in islice(lines, header.lines, None) if own.strip() not in header.repeats
        )
        try:
            for cells in rows(below, header.delimiter):
                line, used = lines.number, len(filled(cells))
                if not used or cells[0].startswith("# ") or cells[0] == "#":
                    yield from [(line, [])] * (len(cells) > 1 and not used)
                    continue
                if layout.last_words and column_name(cells[0]) in layout.last_words:
                    return
                if "\n" in "".join(cells) and any(
                    "\n" in c and header.delimiter in c for c in cells
                ):
                    raise ValueError(
                        "a quote that is not closed takes in the rows up to here; remove it"
                    )
                is_shorter = len(cells) <= width and length > max(_LONG_NUMBER, 2 * len(cells[-1]))
                is_shorter |= len(cells) < width or (
                    most == math.inf and used != len(header.labels)
                )
                length = len(cells[-1])
                if layout.short_rows:
                    cells += [""] * (width - len(cells))
                if (is_shorter and not lines.ended) or (
                    len(cells) < width and not any(rest.strip() for rest in lines)
                ):
                    warn(f"{path}:{line}: the last row is cut short, and is left out")
                    return
                if len(cells) < width or used > most:
                    raise RecordingError(
                        f"{path}:{line}: has {len(cells)} cells under a header of {len(header.labels)}; "
                        "give each column one, and with decimal commas separate them by semicolons"
                    )
                yield line, cells
        except RecordingError:
            raise
        except (ValueError, csv.Error) as error:
            raise RecordingError(f"{path}:{lines.number}: {error}") from None
