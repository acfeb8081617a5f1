"""The flat plots of an evaluation."""

from itertools import chain
from typing import Any

import numpy as np
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from cmrse_ros.common.poses import Array
from cmrse_ros.core.optimiser.interpolation import Curve
from cmrse_ros.estimator.estimate import Estimate
from cmrse_ros.evaluation.evaluate import Evaluation
from cmrse_ros.evaluation.report import charts
from cmrse_ros.evaluation.report.charts import INK, band, beyond, colours, line, reach
from cmrse_ros.evaluation.scoring import Errors
from cmrse_ros.model.sensors import DistributedSensor
from cmrse_ros.model.system import System

_DIGITS = 11  # of a metre, beyond which two arclengths differ only by rounding
_LEAST_CURVATURE = 0.1  # 1/m on an axis, for a twist that is held at zero
_BOX = {"lowerfence": 1, "q1": 25, "median": 50, "q3": 75, "upperfence": 99}  # percentiles
_CURVATURES = {"bending about y": 4, "bending about z": 5, "twist": 3}  # their places in a strain


def over_time(evaluation: Evaluation) -> Any:
    """Return errors, fits and solve times against time, and the statuses other than `ok`."""
    errors, times = evaluation.errors.items(), np.array(evaluation.times)
    panels: dict[str, dict[str, tuple[Array, Array]]] = {
        "position error, mm": {name: (own.times, 1e3 * own.distances) for name, own in errors},
        "rotation error, degrees": {n: (own.times, np.degrees(own.rotation)) for n, own in errors},
        "fit, sigmas": {name: (times, np.array(own)) for name, own in evaluation.fits.items()},
        "solve time, ms": {"solve time": (times, 1e3 * np.array(evaluation.seconds))},
    }
    panels = {
        title: known
        for title, lines in panels.items()
        if (known := {name: own for name, own in lines.items() if not np.isnan(own[1]).all()})
    }
    others = sorted(set(evaluation.statuses) - {"ok"})
    heights = [200] * len(panels) + [30 + 25 * len(others)] * bool(others)
    figure = make_subplots(
        len(heights), 1, shared_xaxes=True, vertical_spacing=0.04, row_heights=heights
    )
    colour = colours(evaluation.system)
    unlisted = set(colour)
    for row, (title, lines) in enumerate(panels.items(), 1):
        top = reach(*(y for _, y in lines.values()))
        for name, (x, y) in lines.items():
            own = colour.get(name, INK)
            figure.add_trace(line(x, y, name, own, showlegend=name in unlisted), row, 1)
            figure.add_traces(beyond(x, y, top, name, own), row, 1)
            unlisted.discard(name)
        figure.update_yaxes(title_text=title, range=[0, top], row=row)
    for status in others:
        x, _ = charts.thinned(times, np.where(np.array(evaluation.statuses) == status, 1.0, np.nan))
        marker = {"color": "#cf222e", "symbol": "square", "size": 5}
        marks = go.Scatter(x=x, y=[status] * len(x), mode="markers", marker=marker, name=status)
        figure.add_trace(marks.update(showlegend=False), len(heights), 1)
    figure.update_xaxes(title_text="time, s", row=len(heights))
    return figure.update_layout(height=100 + sum(heights), showlegend=True)


def envelope(errors: Errors, colour: str) -> Any:
    """Return one place's position error along each world axis, and the estimate's 3 sigma."""
    figure = make_subplots(
        1, 3, shared_yaxes=True, subplot_titles=list("xyz"), horizontal_spacing=0.02
    )
    gaps = 1e3 * errors.position.T
    bounds = [errors.claimed(3e3 * sigmas) for sigmas in errors.sigmas.T]
    top = reach(*gaps, bands=bounds)
    for column, (gap, bound) in enumerate(zip(gaps, bounds, strict=True), 1):
        traces = [
            band(errors.times, -bound, bound, colour),
            line(errors.times, gap, "error", colour),
            *beyond(errors.times, gap, top, "error", colour),
        ]
        figure.add_traces(traces, 1, column)
    figure.update_xaxes(title_text="time, s").update_yaxes(range=[-top, top])
    return figure.update_layout(height=270, showlegend=False, yaxis_title="error, mm")


def load(evaluation: Evaluation, name: str) -> Any:
    """Return each component of a load with its 3 sigma and its truth, and when it is significant."""
    system, times = evaluation.system, np.array(evaluation.times)
    series = evaluation.load_series(name)
    colour = colours(system)
    truths = {
        key: errors
        for key, errors in evaluation.errors.items()
        if getattr(system.truth[key], "load", None) == name
    }
    acts = system.loads[name].sigmas().reshape(2, 3).max(axis=1)
    halves = [(k, title) for k, title in enumerate(("force, N", "moment, N m")) if acts[k]]
    # Fmt: skip.
    figure = make_subplots(
        len(halves) + 1,
        3,
        shared_yaxes=True,
        subplot_titles=list("xyz"),
        horizontal_spacing=0.03,
        specs=[[{}] * 3] * len(halves) + [[{"colspan": 3}, None, None]],
        row_heights=[3] * len(halves) + [1],
        vertical_spacing=0.3 / (len(halves) + 1),
    )
    for row, (half, title) in enumerate(halves, 1):
        axes = slice(3 * half, 3 * half + 3)
        values, bounds = series.wrenches[:, axes].T, 3 * series.sigmas[:, axes].T
        true = {key: own.true_wrench[:, axes].T for key, own in truths.items()}
        top = reach(*values, *chain(*true.values()), bands=abs(values) + bounds)
        for axis, (value, bound) in enumerate(zip(values, bounds, strict=True)):
            traces = [
                band(times, value - bound, value + bound, colour[name]),
                line(times, value, name, colour[name]),
                *(line(truths[k].times, own[axis], k, colour[k], 1.5) for k, own in true.items()),
            ]
            traces = [trace | {"showlegend": (row, axis) == (1, 0)} for trace in traces]
            figure.add_traces(traces + beyond(times, value, top, name, colour[name]), row, axis + 1)
        figure.update_yaxes(range=[-top, top], row=row)
        figure.update_yaxes(title_text=title, row=row, col=1)
    last, flags = len(halves) + 1, np.nan_to_num(series.significant, nan=-1.0)
    steps = line(times, flags, "significant", INK, line_shape="hv", fill="tozeroy")
    figure.add_trace(steps, last, 1).update_xaxes(title_text="time, s", row=last)
    words = ["not ok", "no", "yes"]
    figure.update_yaxes(tickvals=[-1, 0, 1], ticktext=words, range=[-1.1, 1.1], row=last)
    return figure.update_layout(height=200 + 220 * len(halves))


def touch(evaluation: Evaluation, name: str) -> Any:
    """Return the arclength of a touch with its 3 sigma."""
    system, times = evaluation.system, np.array(evaluation.times)
    series = evaluation.load_series(name)
    at, bound, colour = 1e3 * series.at, 3e3 * series.at_sigma, colours(system)[name]
    figure = go.Figure([band(times, at - bound, at + bound, colour), line(times, at, name, colour)])
    length = 1e3 * system.rods[system.loads[name].part].length
    figure.update_xaxes(title_text="time, s", range=[times.min(), times.max()])
    figure.update_yaxes(title_text="arclength, mm", range=[0, length])
    return figure.update_layout(height=300, showlegend=True)


def along_rod(evaluation: Evaluation, rod: str) -> Any:
    """Return the errors at a rod's truth places, and the typical 3 sigma of its position.

    On a driven rod, both are at the arclengths that they have when it is fully out.
    The whiskers leave out a hundredth of the errors at each end.
    """
    system = evaluation.system
    at, variances, colour = system.rods[rod].arclengths(), [], colours(system)
    for _, estimate, _ in evaluation.snapshots.items:
        nodes = estimate.rods[rod]
        now = at - (at[-1] - nodes.arclengths[-1])
        covariances = nodes.sample(now.clip(0.0)).covariances[:, :3, :3]
        is_unknown = (now < 0) | (estimate.status == "unobservable")
        variances.append(np.ma.masked_where(is_unknown, np.linalg.eigvalsh(covariances)[:, -1]))
    typical = np.ma.median(np.ma.array(variances), axis=0)
    bound = 3e3 * np.sqrt(np.abs(typical.compressed()))
    sigmas = band(1e3 * at[~np.ma.getmaskarray(typical)], 0 * bound, bound, colour[rod], gaps=False)
    figure, width = go.Figure([sigmas | {"name": "3 sigma, longest axis"}]), 30 * at[-1]
    for name, errors in evaluation.errors.items():
        if system.truth[name].part == rod and not np.isnan(errors.distances).all():
            box = {
                key: [1e3 * np.nanpercentile(errors.distances, own)] for key, own in _BOX.items()
            }
            place = 1e3 * system.locate(system.truth[name].places()[0])
            figure.add_box(x=[place], name=name, marker_color=colour[name], width=width, **box)
    return figure.update_layout(
        height=300, showlegend=True, xaxis_title="arclength, mm", yaxis_title="position error, mm"
    )


def curvature(evaluation: Evaluation, rod: str) -> Any:
    """Return the bending and the twist along a rod, with their 3 sigma and a slider over time."""
    figure = make_subplots(1, 3, subplot_titles=list(_CURVATURES), horizontal_spacing=0.06)
    colour = colours(evaluation.system)[rod]
    frames, limits, columns = {}, np.full(3, _LEAST_CURVATURE), np.array([*_CURVATURES.values()])
    for time, estimate, _ in evaluation.snapshots.items:
        nodes = _at_nodes_and_stations(evaluation.system, estimate, rod)
        at, values = 1e3 * nodes.arclengths, nodes.strains[:, columns].T
        bounds = 3 * np.sqrt(np.abs(nodes.covariances.diagonal(0, 1, 2)[:, 6 + columns].T))
        frames[f"{time:.3f}"] = [
            trace | {"xaxis": f"x{column}", "yaxis": f"y{column}"}
            for column, (value, bound) in enumerate(zip(values, bounds, strict=True), 1)
            for trace in (
                band(at, value - bound, value + bound, colour, gaps=False),
                line(at, value, rod, colour, 2, gaps=False),
            )
        ]
        # The axes stay put while the slider moves. Only a guess may have a band too wide for them.
        limits = np.fmax(limits, (np.abs(values) + bounds * (estimate.status == "ok")).max(axis=1))
    for column, limit in enumerate(1.05 * limits, 1):
        figure.update_yaxes(range=[-limit, limit], col=column)
    length = 1e3 * evaluation.system.rods[rod].length
    figure.update_xaxes(title_text="arclength, mm", range=[0, length])
    figure.update_yaxes(title_text="curvature, 1/m", col=1)
    return charts.animated(figure, frames, 55).update_layout(height=380, showlegend=False)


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
