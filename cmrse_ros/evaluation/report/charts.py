"""The pieces that the report's plots are made of."""

from collections.abc import Iterable, Mapping
from itertools import cycle
from typing import Any

import numpy as np
from plotly.colors import hex_to_rgb, qualitative

from cmrse_ros.common.poses import Array
from cmrse_ros.model.system import System

Trace = dict[str, Any]  # Plotly checks and copies its own classes each time that they are passed on

INK = "#444444"  # for what has no name in the system
_PALETTE = [
    own for own in (*qualitative.D3, *qualitative.Dark24) if own not in ("#7F7F7F", "#222A2A")
]
_POINTS = 1500  # of a line
_GAP = 8.0  # usual steps without a value, across which nothing is drawn
_USUAL = 99.0  # the percentile of a line that an axis always shows
_USUAL_BAND = 75.0  # likewise of a band, which is wide in every dropout
_ROOM = 2.0  # times that, up to which an axis shows all
_MARKED = 30  # spikes of one line at most, the largest first


def trace(kind: str, **keys: Any) -> Trace:
    """Return a trace of one of Plotly's types."""
    return {"type": kind, **keys}


def colours(system: System) -> dict[str, str]:
    """Return the colour that each name has in every plot."""
    names = *system.rods, *system.bodies, *system.truth, *system.loads, *system.sensors
    return dict(zip(dict.fromkeys(names), cycle(_PALETTE), strict=False))


def thinned(x: Array, y: Array) -> tuple[Array, Array]:
    """Return the known values, or of many the largest of each stretch, so that no spike is lost."""
    x, y = x[~np.isnan(y)], y[~np.isnan(y)]
    if len(y) <= _POINTS:
        return x, y
    kept = [part[np.abs(y[part]).argmax()] for part in np.array_split(np.arange(len(y)), _POINTS)]
    return x[kept], y[kept]


def line(
    x: Array, y: Array, name: str, colour: str, width: float = 1, *, gaps: bool = True, **style: Any
) -> Trace:
    """Return a line, which is broken at `gaps` in time."""
    x, y = thinned(x, y)
    after = _after_gaps(x) if gaps else []
    x, y = np.insert(x, after, x[after]), np.insert(y.astype(np.float32), after, np.nan)
    pen = {"width": width, "color": colour}
    return trace("scatter", x=x, y=y, name=name, legendgroup=name, mode="lines", line=pen, **style)


def band(x: Array, low: Array, high: Array, colour: str, *, gaps: bool = True) -> Trace:
    """Return a band of 3 sigma, likewise."""
    known = np.flatnonzero(~np.isnan(low + high))
    known = known[:: len(known) // _POINTS + 1]
    outlines = [
        [np.r_[x[own], x[own[::-1]], np.nan], np.r_[high[own], low[own[::-1]], np.nan]]
        for own in np.split(known, _after_gaps(x[known]) if gaps else [])
    ]
    x, y = np.hstack(outlines)[:, :-1]
    fill = {"fill": "toself", "fillcolor": "rgba({},{},{},0.18)".format(*hex_to_rgb(colour))}
    style = {"mode": "lines", "line": {"width": 0}, "hoverinfo": "skip", "legendgroup": "3 sigma"}
    return trace("scatter", x=x, y=y, name="3 sigma", **fill, **style)


def reach(*lines: Array, bands: Iterable[Array] = ()) -> float:
    """Return the end of an axis that shows some lines and bands, but for their spikes."""
    usual = largest = 0.0
    for group, share in ((lines, _USUAL), (bands, _USUAL_BAND)):
        for own in group:
            if len(sizes := np.abs(own[np.isfinite(own)])):
                usual = max(usual, np.percentile(sizes, share, method="lower"))
                largest = max(largest, sizes.max())
    return float(1.25 * usual if largest > _ROOM * usual > 0 else 1.05 * largest) or 1.0


def beyond(x: Array, y: Array, top: float, name: str, colour: str) -> list[Trace]:
    """Return marks at the edges for the spikes that leave an axis. The largest shows its size."""
    outside = np.flatnonzero(np.abs(y) > top)
    if not len(outside := outside[np.argsort(-np.abs(y[outside]))[:_MARKED]]):
        return []
    symbols = np.where(y[outside] > 0, "triangle-up", "triangle-down")
    sizes = [f"{value:.3g}" for value in y[outside]]
    # Fmt: skip.
    marks = trace(
        "scatter",
        x=x[outside],
        y=0.94 * top * np.sign(y[outside]),
        name=name,
        legendgroup=name,
        mode="markers+text",
        marker={"symbol": symbols, "color": colour, "size": 9},
        text=sizes[:1],
        textposition="middle right",
        textfont={"color": colour},
        hovertext=sizes,
        hoverinfo="x+text+name",
        showlegend=False,
    )
    return [marks]


def animated(figure: Any, frames: Mapping[str, list[Trace]], below: int) -> Any:
    """Give a figure the traces of each time, and a slider that lies some pixels below it."""
    figure.add_traces(next(iter(frames.values())))
    figure.frames = [{"data": traces, "name": label} for label, traces in frames.items()]
    jump = {"mode": "immediate", "frame": {"duration": 0}, "transition": {"duration": 0}}
    steps = [{"method": "animate", "label": label, "args": [[label], jump]} for label in frames]
    value = {"prefix": "time, s: ", "font": {"size": 12}}
    return figure.update_layout(
        sliders=[{"steps": steps, "currentvalue": value, "pad": {"t": below}, "minorticklen": 0}]
    )


def _after_gaps(x: Array) -> list[int]:
    if len(steps := np.abs(np.diff(x))) < 2:
        return []
    # Sensors that are out of phase make every second step short.
    return (np.flatnonzero(steps > _GAP * np.percentile(steps, 75, method="lower")) + 1).tolist()
