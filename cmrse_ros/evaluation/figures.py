"""The plots of an evaluation."""

from typing import Any

import numpy as np
import plotly.graph_objects as go
from plotly.colors import qualitative
from plotly.subplots import make_subplots

from cmrse_ros.common.poses import Array
from cmrse_ros.core.optimiser.interpolation import Curve
from cmrse_ros.estimator.estimate import Estimate
from cmrse_ros.evaluation.evaluate import Evaluation
from cmrse_ros.evaluation.scoring import Errors
from cmrse_ros.evaluation.snapshot import Snapshot, of_estimate
from cmrse_ros.model.sensors import DistributedSensor
from cmrse_ros.model.system import System

_POINTS = 1500  # of a line
_DIGITS = 11  # of a metre, beyond which two arclengths differ only by rounding
_ALONG = 61  # points along a rod
_LEAST_CURVATURE = 0.1  # 1/m on an axis, for a twist that is held at zero
_CURVATURES = {"bending about y": 4, "bending about z": 5, "twist": 3}  # their places in a strain
_TRUE = {"width": 1.5, "color": "#bf33cc"}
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
    x, y = np.concatenate([x, x[::-1]]), np.concatenate([high, low[::-1]])
    return go.Scatter(x=x, y=y, name="3 sigma", **_BAND, **style)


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
    figure = make_subplots(len(panels), 1, shared_xaxes=True, vertical_spacing=0.05)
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
    figure.update_yaxes(dtick="D2", tickformat="~g", row=len(panels))  # at 1, 2, 5, 10
    return figure.update_xaxes(title_text="time, s", row=len(panels)).update_layout(
        height=100 + 200 * len(panels)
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
    return figure.update_layout(height=270, showlegend=False)


def load(evaluation: Evaluation, name: str) -> Any:
    """Return each component of a load with its 3 sigma and its truth, and when it is significant."""
    system, times = evaluation.recording.system, np.array(evaluation.times)
    series = evaluation.load_series(name)
    truths = [
        errors
        for key, errors in evaluation.errors.items()
        if getattr(system.truth[key], "load", None) == name
    ]
    acts = system.loads[name].sigmas().reshape(2, 3).max(axis=1)
    halves = [(k, title) for k, title in enumerate(("force, N", "moment, N m")) if acts[k]]
    figure = make_subplots(
        len(halves) + 1, 3, shared_yaxes=True, subplot_titles=list("xyz"), horizontal_spacing=0.03,
        specs=[[{}] * 3] * len(halves) + [[{"colspan": 3}, None, None]],
        row_heights=[3] * len(halves) + [1], vertical_spacing=0.3 / (len(halves) + 1),
    )  # fmt: skip
    for row, (half, title) in enumerate(halves, 1):
        for column, axis in enumerate(range(3 * half, 3 * half + 3), 1):
            value, bound = series.wrenches[:, axis], 3 * series.sigmas[:, axis]
            traces = [
                _band(times, value - bound, value + bound),
                _line(times, value, "estimate", line={"width": 1, "color": "#222"}),
                *(_line(e.times, e.true_wrench[:, axis], "truth", line=_TRUE) for e in truths),
            ]
            for trace in traces:
                trace.update(legendgroup=trace.name, showlegend=(row, column) == (1, 1))
                figure.add_trace(trace, row, column)
        figure.update_yaxes(title_text=title, row=row, col=1)
    last, style = len(halves) + 1, {"width": 1, "color": "#e8730a", "shape": "hv"}
    flags = np.nan_to_num(series.significant, nan=-1.0)
    figure.add_trace(_line(times, flags, "significant", line=style, fill="tozeroy"), last, 1)
    figure.update_yaxes(
        tickvals=[-1, 0, 1], ticktext=["not ok", "no", "yes"], range=[-1.1, 1.1], row=last
    )
    return figure.update_xaxes(title_text="time, s", row=last).update_layout(
        height=200 + 220 * len(halves)
    )


def along_rod(evaluation: Evaluation, rod: str) -> Any:
    """Return the errors at a rod's truth places, and the typical 3 sigma of its position.

    On a driven rod, both are at the arclengths that they have when it is fully out.
    """
    system = evaluation.recording.system
    at, variances = system.rods[rod].arclengths(), []
    for _, estimate, _ in evaluation.snapshots.items:
        nodes = estimate.rods[rod]
        now = at - (at[-1] - nodes.arclengths[-1])
        covariances = nodes.sample(now.clip(0.0)).covariances[:, :3, :3]
        variances.append(np.ma.masked_where(now < 0, np.linalg.eigvalsh(covariances)[:, -1]))
    typical = np.ma.median(np.ma.array(variances), axis=0)
    bound = 3e3 * np.sqrt(np.abs(typical.compressed()))
    band = _band(1e3 * at[~np.ma.getmaskarray(typical)], 0 * bound, bound)
    figure = go.Figure(band.update(name="3 sigma, longest axis"))
    for name, errors in evaluation.errors.items():
        distances = 1e3 * np.linalg.norm(errors.position, axis=1)
        if system.truth[name].part == rod and not np.isnan(distances).all():
            low, first, median, third, high = (
                [v] for v in np.nanpercentile(distances, [0, 25, 50, 75, 100])
            )
            place = [1e3 * system.locate(system.truth[name].places()[0])]
            box = go.Box(
                x=place,
                lowerfence=low,
                q1=first,
                median=median,
                q3=third,
                upperfence=high,
                name=name,
            )
            figure.add_trace(box.update(width=30 * system.rods[rod].length))
    return figure.update_layout(
        height=300, showlegend=True, xaxis_title="arclength, mm", yaxis_title="position error, mm"
    )


def curvature(evaluation: Evaluation, rod: str) -> Any:
    """Return the bending and the twist along a rod, with their 3 sigma and a slider over time."""
    figure = make_subplots(1, 3, subplot_titles=list(_CURVATURES), horizontal_spacing=0.06)
    frames, reach, columns = {}, np.full(3, _LEAST_CURVATURE), np.array([*_CURVATURES.values()])
    for time, estimate, _ in evaluation.snapshots.items:
        nodes = _at_nodes_and_stations(evaluation.recording.system, estimate, rod)
        at, values = 1e3 * nodes.arclengths, nodes.strains[:, columns].T
        bounds = 3 * np.sqrt(np.abs(nodes.covariances.diagonal(0, 1, 2)[:, 6 + columns].T))
        frames[time] = [
            trace.update(xaxis=f"x{column}", yaxis=f"y{column}")
            for column, (value, bound) in enumerate(zip(values, bounds, strict=True), 1)
            for trace in (
                _band(at, value - bound, value + bound),
                _line(at, value, "estimate", line={"width": 2, "color": "#222"}),
            )
        ]
        # The axes stay put while the slider moves. Only a guess may have a band too wide for them.
        reach = np.fmax(reach, (np.abs(values) + bounds * (estimate.status == "ok")).max(axis=1))
    for column, limit in enumerate(1.05 * reach, 1):
        figure.update_yaxes(range=[-limit, limit], col=column)
    length = 1e3 * evaluation.recording.system.rods[rod].length
    figure.update_xaxes(title_text="arclength, mm", range=[0, length])
    figure.update_yaxes(title_text="curvature, 1/m", col=1)
    return _animated(figure, frames, 55).update_layout(height=380, showlegend=False)


def _at_nodes_and_stations(system: System, estimate: Estimate, rod: str) -> Curve:
    """Sample a rod at its gratings and gauges too, since its curvature is best known there."""
    nodes = estimate.rods[rod]
    stations = [
        system.locate(place, nodes.arclengths[-1])
        for sensor in system.sensors.values()
        if isinstance(sensor, DistributedSensor) and sensor.part == rod
        for place in sensor.places()
    ]
    return nodes.sample(np.unique(np.round([*nodes.arclengths, *stations], _DIGITS).clip(0.0)))


def shape(evaluation: Evaluation) -> Any:
    """Return the robot and its truth in 3D, with a slider over time."""
    system = evaluation.recording.system
    frames, everything = {}, []
    for time, estimate, truths in evaluation.snapshots.items:
        now = of_estimate(system, estimate)
        now.readings = {sample.name: sample.value for sample in reversed(truths)}
        parts = _outline(now)
        everything += [xyz for xyz, _ in parts.values()]
        frames[time] = [
            go.Scatter3d(
                **dict(zip("xyz", (1e3 * xyz.T).astype(np.float32), strict=True)),
                name=name,
                **style,
            )
            for name, (xyz, style) in parts.items()
        ]
    low, high = (
        1e3 * extreme(np.concatenate(everything), axis=0) for extreme in (np.nanmin, np.nanmax)
    )
    half = 0.55 * (high - low).max()
    scene = {
        f"{axis}axis": {
            "title": f"{axis}, mm",
            "range": [middle - half, middle + half],
            "nticks": 6,
        }
        for axis, middle in zip("xyz", (low + high) / 2, strict=True)
    }
    camera = {"eye": {"x": 0.9, "y": -1.95, "z": 0.75}, "center": {"x": 0, "y": 0, "z": -0.2}}
    return _animated(go.Figure(), frames, 0).update_layout(
        height=680, scene={**scene, "aspectmode": "cube", "camera": camera}
    )


def _outline(now: Snapshot) -> dict[str, tuple[Array, dict[str, Any]]]:
    """Return the points and the style of each part, with the offsets that lead to its joints."""
    system, gap = now.system, np.full((1, 3), np.nan)
    parts: dict[str, tuple[Array, dict[str, Any]]] = {}
    for name, nodes in now.parts.items():
        if name in system.rods:
            own = nodes.poses_at(np.linspace(0.0, nodes.arclengths[-1], _ALONG))
            style = {"mode": "lines", "line": {"width": 8}}
        else:
            own = nodes.poses
            style = {"mode": "lines+markers", "line": {"width": 10}, "marker": {"size": 4}}
        links = [piece for link in now.links(name) for piece in (gap, link)]
        parts[name] = np.concatenate([own[:, :3, 3], *links]), style
    fixed = [name for name, rod in system.rods.items() if "base_pose" in rod.fixed]
    for name, found, marker in (
        ("(bases)", [now.parts[n].poses[0] for n in fixed], {"color": "grey", "symbol": "square"}),
        ("(truth)", [now.measured(name) for name in system.truth], {"color": "black"}),
    ):
        points = np.reshape([pose[:3, 3] for pose in found if pose is not None], (-1, 3))
        parts[name] = points, {"mode": "markers", "marker": {"size": 4, **marker}}
    return parts


def _animated(figure: Any, frames: dict[float, list[Any]], below: int) -> Any:
    """Give a figure the traces of each time, and a slider that lies some pixels below it."""
    figure.add_traces(next(iter(frames.values())))
    figure.frames = [go.Frame(data=traces, name=f"{time:.3f}") for time, traces in frames.items()]
    jump = {"mode": "immediate", "frame": {"duration": 0}, "transition": {"duration": 0}}
    steps = [
        {"method": "animate", "label": frame.name, "args": [[frame.name], jump]}
        for frame in figure.frames
    ]
    value = {"prefix": "time, s: ", "font": {"size": 12}}
    return figure.update_layout(
        sliders=[{"steps": steps, "currentvalue": value, "pad": {"t": below}, "minorticklen": 0}]
    )
