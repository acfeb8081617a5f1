"""An evaluation as one HTML page that needs no network."""

from html import escape
from pathlib import Path
from typing import Any

from plotly.offline import get_plotlyjs

from cmrse_ros.common.files import is_html, staged
from cmrse_ros.evaluation.evaluate import Evaluation
from cmrse_ros.evaluation.report import figures
from cmrse_ros.evaluation.report.charts import colours
from cmrse_ros.evaluation.report.shape import shape
from cmrse_ros.evaluation.report.verdict import Remark, verdict
from cmrse_ros.evaluation.tables import TextTable, tables

_STYLE = """
body { font: 15px system-ui, sans-serif; max-width: 1050px; margin: 2em auto; padding: 0 1em; color: #222 }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { padding: 2px 12px; text-align: right; border-bottom: 1px solid #ddd }
th:first-child, td:first-child { text-align: left }
h3 { margin-bottom: 0.3em } .warning { color: #a40; overflow-wrap: anywhere }
.FACT { --level: #8c959f } .OK { --level: #1a7f37 } .WARN { --level: #b26a00 } .ERROR { --level: #cf222e }
.verdict { border-left: 6px solid var(--level); background: #f6f7f9; padding: 0.8em 1em }
.verdict b { font-size: 1.25em } .verdict ul { margin: 0.5em 0 0 } li::marker { color: var(--level) }
"""
_SHAPE = "Ellipsoids are 3 sigma, diamonds are the trackers' readings, and dots are the truth."
_EDGE = "Here and below, a triangle at the edge marks a spike that is beyond the axis."


def write_report(evaluation: Evaluation, title: str, path: Path) -> None:
    """Write the page, in place of an earlier one."""
    summary, system = evaluation.summary(), evaluation.system
    parts = [f"<h1>Evaluation</h1><p>{escape(title)}</p>", _verdict(*verdict(evaluation))]
    parts += [f'<p class="warning">{escape(warning)}</p>' for warning in summary["warnings"]]
    parts += map(_table, tables(summary))
    parts += ["<h2>Shape</h2>", f"<p>{_SHAPE}</p>", _plot(shape(evaluation))]
    parts += ["<h2>Over time</h2>", f"<p>{_EDGE}</p>", _plot(figures.over_time(evaluation))]
    parts += ["<h2>Loads</h2>"] * bool(system.loads)
    for name, load in system.loads.items():
        parts += [f"<h3>{escape(name)}</h3>", _plot(figures.load(evaluation, name))]
        if load.is_touch:
            heading = f"<h3>{escape(name)}: its place, while it is significant</h3>"
            parts += [heading, _plot(figures.touch(evaluation, name))]
    scored = [name for name, own in summary["truth"].items() if own["position_rms"] is not None]
    parts += ["<h2>Position errors, and the estimate's 3 sigma</h2>"] * bool(scored)
    for name in scored:
        heading = f"<h3>{escape(name)}: {_coverage(summary['truth'][name]['inside_3_sigma'])}</h3>"
        parts += [heading, _plot(figures.envelope(evaluation.errors[name], colours(system)[name]))]
    parts += ["<h2>Along each rod</h2>"]
    for rod in system.rods:
        parts += [f"<h3>{escape(rod)}: curvature</h3>", _plot(figures.curvature(evaluation, rod))]
        parts += [f"<h3>{escape(rod)}: position</h3>", _plot(figures.along_rod(evaluation, rod))]
    head = f'<meta charset="utf-8"><title>cmrse evaluate</title><style>{_STYLE}</style>'
    head += f"<script>{get_plotlyjs()}</script>"
    with staged(path, replace=is_html(path)) as draft:
        page = f'<html lang="en"><head>{head}</head><body>{"".join(parts)}</body></html>'
        draft.write_text(f"<!doctype html>{page}", "utf-8", "replace")


def _verdict(headline: Remark, remarks: list[Remark]) -> str:
    items = "".join(f'<li class="{_class(f)}">{escape(f.text)}</li>' for f in remarks)
    return (
        f'<div class="verdict {_class(headline)}"><b>{escape(headline.text)}</b>'
        f"<ul>{items}</ul></div>"
    )


def _class(remark: Remark) -> str:
    return "FACT" if remark.level is None else remark.level.name


def _coverage(inside: float | None) -> str:
    if inside is None:
        return "no sigma to compare with"
    return f"{inside:.1%} inside the 3-sigma ellipsoid"


def _table(table: TextTable) -> str:
    rows = (
        "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in row) + "</tr>"
        for tag, row in zip(["th"] + ["td"] * len(table.rows), table.rows, strict=False)
    )
    return f"<h3>{escape(table.title)}</h3><table>{''.join(rows)}</table>"


def _plot(figure: Any) -> str:
    # The top margin holds Plotly's buttons above the titles, and the others grow with their text.
    if figure.layout.margin.l is None:
        figure.update_layout(margin={"l": 70, "r": 30, "t": 50, "b": 50})
    figure.update_layout(template="plotly_white")
    figure.update_xaxes(automargin=True).update_yaxes(automargin=True)
    config = {"displaylogo": False}
    return figure.to_html(full_html=False, include_plotlyjs=False, auto_play=False, config=config)
