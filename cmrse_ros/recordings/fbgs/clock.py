"""The time of each row of an FBGS log, whose own times may have whole seconds only."""

import re
from collections.abc import Iterable
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from cmrse_ros.common.time import SECOND

_DAY = 86_400 * SECOND
_YEAR_FIRST = re.compile(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)(?!\d)")
_DATE_IN_NAME = re.compile(r"(\d{4})(\d\d)(\d\d)[ _]\d{6}")
_TIME = re.compile(
    r"(\d\d?):(\d\d):(\d\d)(?:[.,](\d+))?\s*(?:([AP])M)?(?:([+-])(\d\d):?(\d\d)|Z)?\s*$",
    re.IGNORECASE,
)
_LONGEST = 60  # characters of a time, with its fraction and its zone
_YEARS = range(1970, 2038)  # that a ROS stamp holds
_SLACK = SECOND // 4  # by which the PC may be late in noting a row's time


class WallClock:
    """Reads the dates and times of one file in order. A time without a zone counts as UTC."""

    def __init__(self, file_name: str) -> None:
        self._named = _DATE_IN_NAME.match(file_name)
        self._last: int | None = None

    def read(self, day: str, time: str) -> int:
        """Return nanoseconds since 1970, or raise ValueError."""
        if not (match := _TIME.search(f"{day} {time}".rstrip()[-_LONGEST:])):
            raise ValueError(f"{f'{day} {time}'[:40]!r} has no time such as 18:47:28")
        hours, minutes, seconds = map(int, match.group(1, 2, 3))
        if match[5]:
            hours = hours % 12 + 12 * (match[5].upper() == "P")
        if match[6]:
            minutes -= int(match[6] + "1") * (60 * int(match[7]) + int(match[8]))
        stamp = (3600 * hours + 60 * minutes + seconds) * SECOND
        stamp += round(Decimal(f"0.{match[4] or 0}") * SECOND)
        if written := _YEAR_FIRST.match(day.strip()) or (self._last is None and self._named):
            if int(written[1]) not in _YEARS:
                raise ValueError(
                    f"its year is {written[1]}; a stamp holds {_YEARS[0]} to {_YEARS[-1]}"
                )
            start = date(*map(int, written.groups())) - date(1970, 1, 1)
            stamp += start.days * _DAY
        elif self._last is not None:
            stamp += round((self._last - stamp) / _DAY) * _DAY  # the day nearest to the last row
        else:
            raise ValueError(
                f"the date {day[:20]!r} does not start with its year, so its order is unknown; keep "
                "the file's name as ILLumiSense gave it, such as '20240321 184728-...'"
            )
        self._last = stamp
        return stamp


class LineClock(NamedTuple):
    """Time as a straight line in the line number."""

    first: int  # the first line number
    step: int  # between the numbers of neighbouring rows
    start: int
    period: float  # nanoseconds for each count

    def stamp(self, counter: int) -> int:
        """Return the time of a line number."""
        return self.start + round((counter - self.first) * self.period)

    def agrees(self, counter: int, written: int) -> bool:
        """Return whether a row's own time, cut to the second, fits the line."""
        return -_SLACK <= self.stamp(counter) - written <= SECOND + _SLACK


def fit_clock(rows: Iterable[tuple[int, int]], rate: float | None) -> LineClock:
    """Fit the line to the rows at which the written time changes, by least squares.

    `rows` holds line numbers and times. `rate` is in rows a second, if that is known.
    """
    first = start = step = previous = written = count = sum_x = sum_y = sum_xx = sum_xy = 0
    whole_seconds = True
    for place, (counter, time) in enumerate(rows):
        if not place:
            first, start = counter, time
        elif counter <= previous:
            raise ValueError(f"the line number {counter} follows {previous}; split the log there")
        else:
            step = min(step or counter - previous, counter - previous)
            if time != written and counter - previous == step:  # a gap hides when it changed
                x, y = counter - first, time - start
                count, sum_x, sum_y = count + 1, sum_x + x, sum_y + y
                sum_xx, sum_xy = sum_xx + x * x, sum_xy + x * y
        whole_seconds &= time % SECOND == 0
        previous, written = counter, time
    step = step or 1
    if rate:
        period = SECOND / rate / step
    elif count >= 2:
        period = (count * sum_xy - sum_x * sum_y) / (count * sum_xx - sum_x**2)
    else:
        raise ValueError(
            "is too short for its times to show its rate; give the rows a second as the key "
            "'table.rate'"
        )
    if count:
        # A second began between the first row that shows it and the row before.
        late = period * step / 2 if whole_seconds and period * step < SECOND else 0
        start += round((sum_y - period * sum_x) / count + late)
    return LineClock(first, step, start, period)
