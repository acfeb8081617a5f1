"""An evaluation's figures as tables of text, for the terminal and for the report."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

_KEYS = ("mean", "std", "rms", "max")
_HEADS = ("mean", "std", "RMS", "max")
# The unit in which each is shown, its factor, and any share that goes with it.
_ERRORS: tuple[tuple[str, str, float, list[str]], ...] = (
    ("position", "mm", 1e3, ["inside_3_sigma"]),
    ("rotation", "degrees", 180 / math.pi, []),
    ("force", "mN", 1e3, ["significant"]),
    ("moment", "mN m", 1e3, ["significant"]),
)


class TextTable(NamedTuple):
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


def _rejected_gratings(sensors: dict[str, Any]) -> TextTable:
    """Return the single values that were rejected, of which one reading holds many."""
    rows = [["sensor", "values", "per reading", "in over a tenth of the readings"]]
    for name, sensor in sensors.items():
        counts = {key: count for key, count in sensor["rejected"].items() if key != name}
        often = [f"{key}: {count}" for key, count in counts.items() if 10 * count > sensor["used"]]
        if total := sum(counts.values()):
            share = _cell(total / max(sensor["used"], 1))
            rows.append([name, str(total), share, ", ".join(often[:4]) or "none"])
    return TextTable("Rejected values of single gratings or gauges", rows)


def _errors(summary: dict[str, Any]) -> Iterator[TextTable]:
    truth = summary["truth"].items()
    for kind, unit, scale, shares in _ERRORS:
        rows = [["truth", "rows", *_HEADS, "NEES/dof", *(key.replace("_", " ") for key in shares)]]
        for name, own in truth:
            if own[f"{kind}_mean"] is not None:
                cells = [_cell(own[f"{kind}_{key}"], scale) for key in _KEYS]
                cells += [_cell(own[f"{kind}_nees"]), *(_cell(own[k], form=".1%") for k in shares)]
                rows.append([name, str(own["count"]), *cells])
        if kind == "position" and len(rows) > 2:
            rows.append(["(all)", "", "", "", _cell(summary["position_rms"], scale), "", "", ""])
        yield TextTable(f"{kind.capitalize()} error in {unit}", rows)
    strains = [[n, f"{own['value_rms']:.3g}"] for n, own in truth if own["value_rms"] is not None]
    yield TextTable("Strain error", [["truth", "RMS"], *strains])


def _sensors(sensors: dict[str, Any]) -> TextTable:
    rows = [
        [n, str(s["received"]), str(s["used"]), _cell(s["fit"]), str(s["rejected"].get(n, 0))]
        for n, s in sensors.items()
    ]
    return TextTable(
        "Sensors", [["sensor", "received", "used", "fit in sigmas", "rejected"], *rows]
    )


def _solver(solver: dict[str, float], statuses: dict[str, int]) -> TextTable:
    keys = "mean", "median", "p99", "max"
    counts = ", ".join(f"{count} {status}" for status, count in statuses.items())
    row = [
        counts,
        _cell(solver["iterations_mean"]),
        *(_cell(solver[f"time_{k}"], 1e3) for k in keys),
    ]
    return TextTable("Solve time in ms", [["estimates", "iterations", *keys], row])


def tables(summary: dict[str, Any]) -> list[TextTable]:
    """Return the tables that have something to show."""
    sensors, solver = summary["sensors"], _solver(summary["solver"], summary["status"])
    every = *_errors(summary), _sensors(sensors), _rejected_gratings(sensors), solver
    return [table for table in every if len(table.rows) > 1]
