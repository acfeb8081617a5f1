"""An evaluation's figures as tables of text, for the terminal and for the report."""

import math
from typing import Any, NamedTuple

_KEYS = ("mean", "std", "rms", "max")
_HEADS = ("mean", "std", "RMS", "max")
_ERRORS = (  # with the unit in which each is shown, and its factor
    ("position", "mm", 1e3),
    ("rotation", "degrees", 180 / math.pi),
    ("force", "mN", 1e3),
    ("moment", "mN m", 1e3),
)


class Table(NamedTuple):
    """A title, and rows of which the first is the header."""

    title: str
    rows: list[list[str]]

    def __str__(self) -> str:
        widths = [max(map(len, column)) for column in zip(*self.rows, strict=True)]
        lines = [
            "  " + "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])])
            for row in self.rows
        ]
        return "\n".join([self.title, *lines])


def _cell(value: float | None, scale: float = 1.0, form: str = ".2f") -> str:
    return "-" if value is None else format(value * scale, form)


def _rejected_gratings(sensors: dict[str, Any]) -> Table:
    """Return the single values that were rejected, of which one reading holds many."""
    rows = [["sensor", "values", "per reading", "in over a tenth of the readings"]]
    for name, sensor in sensors.items():
        counts = {key: count for key, count in sensor["rejected"].items() if key != name}
        often = [f"{key}: {count}" for key, count in counts.items() if 10 * count > sensor["used"]]
        if total := sum(counts.values()):
            share = _cell(total / max(sensor["used"], 1))
            rows.append([name, str(total), share, ", ".join(often[:4]) or "none"])
    return Table("Rejected values of single gratings or gauges", rows)


def tables(summary: dict[str, Any]) -> list[Table]:
    """Return the tables that have something to show."""
    truth = summary["truth"]
    result = []
    for kind, unit, scale in _ERRORS:
        rows = [["truth", "rows", *_HEADS, "NEES/dof"]]
        for name, own in truth.items():
            if own[f"{kind}_mean"] is not None:
                errors = [_cell(own[f"{kind}_{key}"], scale) for key in _KEYS]
                rows.append([name, str(own["count"]), *errors, _cell(own[f"{kind}_nees"])])
        if kind == "position":
            rows[0].append("inside 3 sigma")
            for row in rows[1:]:
                row.append(_cell(truth[row[0]]["inside_3_sigma"], form=".1%"))
            if len(rows) > 2:
                rows.append(
                    ["(all)", "", "", "", _cell(summary["position_rms"], scale), "", "", ""]
                )
        elif kind != "rotation":
            rows[0].append("significant")
            for row in rows[1:]:
                row.append(_cell(truth[row[0]]["significant"], form=".1%"))
        result.append(Table(f"{kind.capitalize()} error in {unit}", rows))
    strains = [
        [n, _cell(own["value_rms"], form=".3g")]
        for n, own in truth.items()
        if own["value_rms"] is not None
    ]
    result.append(Table("Strain error", [["truth", "RMS"], *strains]))
    sensors = [
        [n, str(s["received"]), str(s["used"]), _cell(s["fit"]), str(s["rejected"].get(n, 0))]
        for n, s in summary["sensors"].items()
    ]
    result.append(
        Table("Sensors", [["sensor", "received", "used", "fit in sigmas", "rejected"], *sensors])
    )
    result.append(_rejected_gratings(summary["sensors"]))
    solver = summary["solver"]
    times = ("mean", "median", "p99", "max")
    statuses = ", ".join(f"{count} {status}" for status, count in summary["status"].items())
    row = [
        statuses,
        _cell(solver["iterations_mean"]),
        *(_cell(solver[f"time_{key}"], 1e3) for key in times),
    ]
    result.append(Table("Solve time in ms", [["estimates", "iterations", *times], row]))
    return [table for table in result if len(table.rows) > 1]
