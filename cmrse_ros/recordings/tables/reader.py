"""One sensor's readings in a table, as spreadsheets, people and other programs save it."""

import csv
import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import chain, islice
from pathlib import Path

from cmrse_ros.common.errors import RecordingError, suggest
from cmrse_ros.common.poses import Array
from cmrse_ros.common.text import open_text
from cmrse_ros.common.time import SECOND
from cmrse_ros.model.system import System
from cmrse_ros.recordings.source import Warn
from cmrse_ros.recordings.tables.header import Header, read_header
from cmrse_ros.recordings.tables.rows import CellDecoder, Row, RowDecoder
from cmrse_ros.recordings.tables.text import Lines, column_name, rows
from cmrse_ros.recordings.tables.tracks import child_frame, choose_tracks

_DISORDER = SECOND // 2  # by which a row may be earlier than one above it
_LONG_NUMBER = 7  # characters; a shorter number above says nothing of how long the last should be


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
        tracks = choose_tracks(header.tracks, name, sensor, system.topic(name))
    with reading(f"{path}:{header.lines}" if header.lines else path):
        commas = header.delimiter != ","
        decoders = [RowDecoder(sensor, t, system.frame, decimal_commas=commas) for t in tracks]
    decoded = _rows(path, header, tracks[0].cells["time"], decoders, warn)
    first = list(islice(decoded, 2))  # the first stamp of a simulation may well be zero
    if not first and (children := set().union(*(decoder.children for decoder in decoders))):
        wanted = child_frame(sensor)
        raise RecordingError(f"{path}: has no frame '{wanted}'; {suggest(wanted, children)}")
    if not first:
        warn(f"{path}: has no row with a reading of '{name}'")
    stamped = any(row.stamp for _, row in first)
    if "stamp" in tracks[0].cells and first and not stamped:
        warn(f"{path}: the messages of '{name}' have no stamps; using their times of receipt")
    yield from _in_order(path, chain(first, decoded), stamped=stamped)


def read_rows(
    path: Path, header: Header, decoder: CellDecoder, warn: Warn
) -> Iterator[tuple[int, int, Array | str]]:
    """Yield the same for a table of one track, whose rows have a time but no stamp."""
    decoded = _rows(path, header, header.tracks[0].cells["time"], [decoder], warn)
    return _in_order(path, decoded, stamped=False)


def _in_order(
    path: Path, decoded: Iterable[tuple[int, Row]], *, stamped: bool
) -> Iterator[tuple[int, int, Array | str]]:
    newest = -math.inf
    for line, row in decoded:
        stamp = row.stamp if stamped else row.time
        if stamp >= newest - _DISORDER:
            newest = max(newest, stamp)
            yield line, stamp, row.value
        elif stamped:  # the rows are in the order of receipt, so the fault is the publisher's
            yield (
                line,
                int(newest),
                f"its stamp is {(newest - stamp) / SECOND:.3g} s before an earlier row's",
            )
        else:
            raise RecordingError(
                f"{path}:{line}: time runs backwards; sort the rows, or split the recording"
            )


def _rows(
    path: Path, header: Header, time: int, decoders: Sequence[CellDecoder], warn: Warn
) -> Iterator[tuple[int, Row]]:
    width, length = max(decoder.width for decoder in decoders), 0
    with reading(path), open_text(path) as stream:
        lines = Lines(stream)
        try:
            for cells in rows(islice(lines, header.lines, None), header.delimiter):
                line = lines.number
                if not _holds_data(cells, time, header):
                    continue
                if any("\n" in cell and header.delimiter in cell for cell in cells):
                    raise ValueError(
                        "a quote that is not closed takes in the rows up to here; remove it"
                    )
                cut = not lines.ended and len(cells) <= width
                cut &= length > max(_LONG_NUMBER, 2 * len(cells[-1]))
                length = len(cells[-1])
                if cut or (len(cells) < width and not any(rest.strip() for rest in lines)):
                    warn(f"{path}:{line}: the last row is cut short, and is left out")
                    return
                if len(cells) < width or "".join(cells[header.width :]).strip():
                    raise RecordingError(
                        f"{path}:{line}: has {len(cells)} cells under a header of {header.width}; "
                        "give each column one, and with decimal commas separate them by semicolons"
                    )
                for decoder in decoders:
                    if row := decoder.decode(cells):
                        yield line, row
        except RecordingError:
            raise
        except (ValueError, csv.Error) as error:
            raise RecordingError(f"{path}:{lines.number}: {error}") from None


def _holds_data(cells: list[str], time: int, header: Header) -> bool:
    """Return False for blank rows, comments and repeats of the header."""
    if not any(cell.strip() for cell in cells) or cells[0].startswith("# ") or cells[0] == "#":
        return False
    return len(cells) <= time or column_name(cells[time]) not in header.repeats
