"""An evaluation as one HTML page that needs no network."""

from html import escape
from pathlib import Path
from typing import Any

import numpy as np
from plotly.offline import get_plotlyjs

from cmrse_ros.common.files import staged
from cmrse_ros.evaluation import figures
from cmrse_ros.evaluation.evaluate import Evaluation
from cmrse_ros.evaluation.tables import Table, tables
from cmrse_ros.evaluation.verdict import Finding, verdict

_STYLE = """
body { font: 15px system-ui, sans-serif; max-width: 1050px; margin: 2em auto; padding: 0 1em; color: #222 }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { padding: 2px 12px; text-align: right; border-bottom: 1px solid #ddd }
th:first-child, td:first-child { text-align: left }
h3 { margin-bottom: 0.3em } .warning { color: #a40; overflow-wrap: anywhere }
.OK { --level: #1a7f37 } .WARN { --level: #b26a00 } .ERROR { --level: #cf222e }
.verdict { border-left: 6px solid var(--level); background: #f6f7f9; padding: 0.8em 1em }
.verdict b { font-size: 1.25em } .verdict ul { margin: 0.5em 0 0 } li::marker { color: var(--level) }
"""


def write_report(evaluation: Evaluation, title: str, path: Path) -> None:
    """Write the page, in place of an earlier one."""
    summary = evaluation.summary()
    loads = {name: evaluation.load_series(name) for name in evaluation.recording.system.loads}
    parts = [f"<h1>Evaluation</h1><p>{escape(title)}</p>", _verdict(*verdict(summary, loads))]
    parts += [f'<p class="warning">{escape(warning)}</p>' for warning in summary["warnings"]]
    parts += map(_table, tables(summary))
    parts += ["<h2>Shape</h2>", _plot(figures.shape(evaluation))]
    parts += ["<h2>Loads</h2>"] * bool(loads)
    for name in loads:
        parts += [f"<h3>{escape(name)}</h3>", _plot(figures.load(evaluation, name))]
    parts += ["<h2>Over time</h2>", _plot(figures.over_time(evaluation)), "<h2>Along each rod</h2>"]
    for rod in evaluation.recording.system.rods:
        parts += [f"<h3>{escape(rod)}: curvature</h3>", _plot(figures.curvature(evaluation, rod))]
        parts += [f"<h3>{escape(rod)}: position</h3>", _plot(figures.along_rod(evaluation, rod))]
    scored = {
        name: errors
        for name, errors in evaluation.errors.items()
        if not np.isnan(errors.position).all()
    }
    parts += ["<h2>Errors inside their 3-sigma envelopes</h2>"] * bool(scored)
    for name, errors in scored.items():
        parts += [f"<h3>{escape(name)}</h3>", _plot(figures.envelope(errors))]
    head = f'<meta charset="utf-8"><title>cmrse evaluate</title><style>{_STYLE}</style>'
    head += f"<script>{get_plotlyjs()}</script>"
    with staged(path, replace=path.suffix.lower() in (".html", ".htm")) as draft:
        draft.write_text(
            f'<!doctype html><html lang="en"><head>{head}</head><body>{"".join(parts)}</body></html>',
            "utf-8",
            "replace",
        )


def _verdict(headline: Finding, findings: list[Finding]) -> str:
    items = "".join(f'<li class="{f.level.name}">{escape(f.text)}</li>' for f in findings)
    return (
        f'<div class="verdict {headline.level.name}"><b>{escape(headline.text)}</b>'
        f"<ul>{items}</ul></div>"
    )


def _table(table: Table) -> str:
    rows = (
        "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in row) + "</tr>"
        for tag, row in zip(["th"] + ["td"] * len(table.rows), table.rows, strict=False)
    )
    return f"<h3>{escape(table.title)}</h3><table>{''.join(rows)}</table>"


def _plot(figure: Any) -> str:
    # The top margin holds Plotly's buttons above the titles, and the others grow with their text.
    figure.update_layout(template="plotly_white", margin={"l": 70, "r": 30, "t": 50, "b": 50})
    figure.update_xaxes(automargin=True).update_yaxes(automargin=True)
    return str(
        figure.to_html(
            full_html=False, include_plotlyjs=False, auto_play=False, config={"displaylogo": False}
        )
    )
