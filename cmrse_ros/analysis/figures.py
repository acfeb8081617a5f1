"""The plots of an evaluation."""

from typing import Any

import numpy as np
import plotly.graph_objects as go
from plotly.colors import qualitative
from plotly.subplots import make_subplots

from cmrse_ros.analysis.evaluate import Evaluation
from cmrse_ros.analysis.scoring import Errors
from cmrse_ros.common.poses import Array
from cmrse_ros.model.sensors import MountedSensor

_POINTS = 1500  # of a line
_BAND = {
    "fill": "toself",
    "fillcolor": "rgba(50,115,240,0.18)",
    "line": {"width": 0},
    "hoverinfo": "skip",
    "mode": "lines",
}


def _line(x: Any, y: Any, name: str, **style: Any) -> Any:
    """Return a line, thinned to each stretch's largest value so that no spike is lost."""
    x, y = np.asarray(x), np.asarray(y)
    x, y = x[~np.isnan(y)], y[~np.isnan(y)]
    if len(y) > _POINTS:
        kept = [
            part[np.abs(y[part]).argmax()] for part in np.array_split(np.arange(len(y)), _POINTS)
        ]
        x, y = x[kept], y[kept]
    return go.Scatter(
        x=x, y=y.astype(np.float32), name=name, mode="lines", **{"line": {"width": 1}, **style}
    )


def _band(x: Array, low: Array, high: Array, **style: Any) -> Any:
    step = len(x) // _POINTS + 1
    x, low, high = x[::step], low[::step], high[::step]
    return go.Scatter(
        x=[*x, *x[::-1]], y=np.concatenate([high, low[::-1]]), name="3 sigma", **_BAND, **style
    )


def over_time(evaluation: Evaluation) -> Any:
    """Return errors, fits and solve times against time."""
    errors, times = evaluation.errors.items(), evaluation.times
    panels = {
        "position error, mm": [
            _line(e.times, 1e3 * np.linalg.norm(e.position, axis=1), n) for n, e in errors
        ],
        "rotation error, degrees": [
            _line(e.times, np.degrees(e.rotation), n, showlegend=False) for n, e in errors
        ],
        "fit, sigmas": [_line(times, fits, name) for name, fits in evaluation.fits.items()],
        "solve time, ms": [
            _line(times, 1e3 * np.array(evaluation.seconds), "solve time", showlegend=False)
        ],
    }
    panels = {title: lines for title, lines in panels.items() if any(len(line.y) for line in lines)}
    figure = make_subplots(len(panels), 1, shared_xaxes=True, vertical_spacing=0.04)
    colours: dict[str, str] = {}
    for row, (title, lines) in enumerate(panels.items(), 1):
        for line in lines:
            colour = colours.setdefault(
                line.name, qualitative.D3[len(colours) % len(qualitative.D3)]
            )
            figure.add_trace(line.update(line_color=colour, legendgroup=line.name), row, 1)
        figure.update_yaxes(
            title_text=title, rangemode="tozero", type="log" if "time" in title else None, row=row
        )
    return figure.update_xaxes(title_text="time, s", row=len(panels)).update_layout(
        height=60 + 190 * len(panels)
    )


def envelope(errors: Errors) -> Any:
    """Return one place's position error in each world axis, inside its 3-sigma envelope."""
    figure = make_subplots(
        1, 3, shared_yaxes=True, subplot_titles=list("xyz"), horizontal_spacing=0.02
    )
    for axis in range(3):
        bound = 3e3 * errors.sigmas[:, axis]
        figure.add_trace(_band(errors.times, -bound, bound), 1, axis + 1)
        line = {"width": 1, "color": "#222"}
        figure.add_trace(
            _line(errors.times, 1e3 * errors.position[:, axis], "error", line=line), 1, axis + 1
        )
    figure.update_xaxes(title_text="time, s").update_yaxes(title_text="error, mm", col=1)
    return figure.update_layout(height=240, showlegend=False)


def along_rod(evaluation: Evaluation, rod: str) -> Any:
    """Return the errors at a rod's truth places, and the typical 3 sigma of its position."""
    system = evaluation.recording.system
    shapes = [estimate.rods[rod] for _, estimate, _ in evaluation.snapshots.items]
    variances = np.linalg.eigvalsh([shape.covariances[:, :3, :3] for shape in shapes])[..., -1]
    bound = 3e3 * np.sqrt(np.abs(np.median(variances, axis=0)))
    figure = go.Figure(
        _band(1e3 * shapes[0].arclengths, 0 * bound, bound).update(name="3 sigma, longest axis")
    )
    for name, errors in evaluation.errors.items():
        distances = 1e3 * np.linalg.norm(errors.position, axis=1)
        if system.truth[name].part == rod and not np.isnan(distances).all():
            low, first, median, third, high = (
                [v] for v in np.nanpercentile(distances, [0, 25, 50, 75, 100])
            )
            at = [1e3 * system.locate(system.truth[name].places()[0])]
            box = go.Box(
                x=at, lowerfence=low, q1=first, median=median, q3=third, upperfence=high, name=name
            )
            figure.add_trace(box.update(width=30 * system.rods[rod].length))
    return figure.update_layout(
        height=280, xaxis_title="arclength, mm", yaxis_title="position error, mm"
    )


def shape(evaluation: Evaluation) -> Any:
    """Return the robot and its truth in 3D, with a slider over time."""
    system = evaluation.recording.system
    frames, everything = [], []
    for time, estimate, truths in evaluation.snapshots.items:
        parts = {name: (rod.poses[:, :3, 3], "lines") for name, rod in estimate.rods.items()}
        parts |= {
            name: (body.pose[None, :3, 3], "markers") for name, body in estimate.bodies.items()
        }
        points = [
            (entry.origin.matrix() @ [*(s.value[:3, 3] if s.value.ndim == 2 else s.value), 1])[:3]
            for s in truths
            if isinstance(entry := system.truth[s.name], MountedSensor)
        ]
        parts["(truth)"] = np.reshape(points, (-1, 3)), "markers"
        everything += [xyz for xyz, _ in parts.values()]
        traces = [
            go.Scatter3d(
                **dict(zip("xyz", (1e3 * xyz.T).astype(np.float32), strict=True)),
                name=name, mode=mode, line={"width": 8},
                marker={"size": 3, "color": "black"} if name == "(truth)" else {"size": 6},
            )
            for name, (xyz, mode) in parts.items()
        ]  # fmt: skip
        frames.append(go.Frame(data=traces, name=f"{time:.3f}"))
    low, high = (
        1e3 * extreme(np.concatenate(everything), axis=0) for extreme in (np.nanmin, np.nanmax)
    )
    half = 0.55 * (high - low).max()
    scene = {
        f"{axis}axis": {"title": f"{axis}, mm", "range": [middle - half, middle + half]}
        for axis, middle in zip("xyz", (low + high) / 2, strict=True)
    }
    jump = {"mode": "immediate", "frame": {"duration": 0}}
    steps = [
        {"method": "animate", "label": frame.name, "args": [[frame.name], jump]} for frame in frames
    ]
    slider = {"steps": steps, "currentvalue": {"prefix": "time, s: "}}
    figure = go.Figure(frames[0].data, frames=frames)
    return figure.update_layout(height=620, scene={**scene, "aspectmode": "cube"}, sliders=[slider])
