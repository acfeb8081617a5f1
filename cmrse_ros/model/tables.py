"""Where a sensor's readings are among a recording's tables, and what a table does not say itself."""

from pathlib import PurePosixPath
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator

from cmrse_ros.model.fields import Entry, Number, Positive, fold, one_of

TUM_COLUMNS = ("time", "x", "y", "z", "qx", "qy", "qz", "qw")
_TimeUnit = Literal["s", "ms", "us", "ns"]


def _text(value: Any) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int) or not str(value).strip():
        raise ValueError(f"{value!r} is not a name; write it in quotes")
    return str(value).strip()


def _inside(value: str) -> str:
    path = PurePosixPath(value.replace("\\", "/"))
    if path.is_absolute() or ".." in path.parts or not path.parts or "**" in value or "\0" in value:
        raise ValueError(
            f"{value!r} is not a file in the recording's folder; write one such as 'take.csv'"
        )
    return str(path)


def _columns(value: Any) -> Any:
    if fold(value) == "tum":
        return TUM_COLUMNS
    if not isinstance(value, list | tuple) or not value:
        raise ValueError(
            f"list the names of the columns, as in [{', '.join(TUM_COLUMNS)}], or write 'tum'"
        )
    return value


_Text = Annotated[str, BeforeValidator(_text)]


class Table(Entry):
    """The keys under `table`. docs/recordings.md explains them."""

    file: Annotated[_Text, AfterValidator(_inside)] | None = None
    name: _Text | None = None
    columns: Annotated[tuple[_Text, ...], BeforeValidator(_columns)] | None = None
    time_unit: Annotated[_TimeUnit, one_of(_TimeUnit)] | None = None
    time_offset: Number = 0.0  # seconds that are added to its times
    rate: Positive | None = None  # rows a second, in a table or an FBGS log that has no times
