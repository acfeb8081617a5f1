"""The words beside the picture, as HTML."""

import math
from collections.abc import Iterable, Sequence
from html import escape

import numpy as np

from cmrse_ros.common.health import Health, Level
from cmrse_ros.evaluation.snapshot import Snapshot, Wrench
from cmrse_ros.model.system import System
from cmrse_ros.view import colours
from cmrse_ros.view.drawing import Colour
from cmrse_ros.view.scene import joint_gaps

_LEVELS = {Level.OK: "#1a7f37", Level.WARN: "#b26a00", Level.ERROR: "#cf222e"}
_SIGNIFICANCE = {True: "significant", False: "within noise", None: ""}


def banner(text: str, level: Level, detail: str = "") -> str:
    """Return a line in the colour of its level, with a plain one below."""
    style = f"background:{_LEVELS[level]};color:#fff;padding:3px 8px;border-radius:4px"
    return f'<div style="{style}"><b>{escape(text)}</b></div>{paragraph(detail)}'


def paragraph(text: str) -> str:
    """Return plain text."""
    return f'<p style="margin:6px 0">{escape(text)}</p>' if text else ""


def of_estimate(snapshot: Snapshot) -> str:
    """Return the status, the health of each sensor, the loads and the distances to the truth."""
    level = Level.OK if snapshot.status == "ok" else Level.ERROR
    loads = [
        (name, _force(own), _SIGNIFICANCE[own.significant]) for name, own in snapshot.loads.items()
    ]
    grips = [
        (switch.holds, "open" if switch.holds in snapshot.open_joints else "closed")
        for switch in snapshot.system.switches().values()
    ]
    errors = []
    for name, entry in snapshot.system.truth.items():
        true = snapshot.measured(name)
        if true is None or entry.part in snapshot.released:
            continue
        if frames := snapshot.frames(entry.places()[0]):
            gap = (frames[1] - true)[:3, 3] @ entry.origin.matrix()[:3, :3]  # type: ignore[attr-defined]
            errors.append((name, f"{1e3 * np.linalg.norm(gap[entry.weights()[:3] > 0]):.2f} mm"))
    return (
        banner(f"Status: {snapshot.status}", level, snapshot.cause)
        + health([entry for entry in snapshot.health if not entry.name.startswith("load ")])
        + _table("Loads", loads)
        + _table("Switched joints", grips)
        + _table("Slack tendons", [(name,) for name in snapshot.slack])
        + _table("Distance to the truth", errors)
    )


def _force(load: Wrench) -> str:
    size = f"{np.linalg.norm(load.values[:3]):.3g} N"
    if load.at is None or load.at_sigma is None:
        return size
    return f"{size} at {1e3 * load.at:.0f} \u00b1 {1e3 * load.at_sigma:.0f} mm"


def health(report: Sequence[Health]) -> str:
    """Return a line for the solver, and for each sensor and actuator."""
    lines = [
        f'<div><span style="color:{_LEVELS[entry.level]}">&#9679;</span> '
        f"{escape(entry.name)}: {escape(entry.message + _figures(entry))}</div>"
        for entry in sorted(report, key=lambda entry: -entry.level)
    ]
    return _heading("Health") + "".join(lines) if lines else ""


def _figures(entry: Health) -> str:
    rate, fit = (float(str(entry.values.get(key, "nan"))) for key in ("rate_hz", "fit"))
    if entry.level is not Level.OK:
        return ""
    return f", {rate:.0f} Hz" * (rate > 0) + f", fit {fit:.1f}" * math.isfinite(fit)


def of_file(snapshot: Snapshot) -> str:
    """Return what a system file's picture shows, in numbers."""
    system = snapshot.system
    rods = [
        (name, f"{'up to ' * system.changes_length(name)}{1e3 * rod.length:g} mm")
        for name, rod in system.rods.items()
    ]
    sensors = [(name, s.type, f"on {s.places()[0].part}") for name, s in system.sensors.items()]
    gaps = [(name, f"{1e3 * gap:.1f} mm") for name, gap in joint_gaps(snapshot).items()]
    driven = system.has_movers()
    return (
        paragraph("Driven rods are at their longest, and their bases have not moved." * driven)
        + _table("Rods", rods)
        + _table("Sensors", sensors)
        + _table("Gaps in the joints", gaps)
    )


def legend(system: System | None, *, estimates: bool = True) -> str:
    """Return what the colours mean. Without a system, they are those of the estimator's markers."""
    truth = "truth; its dashes are interpolated" if estimates else "places with truth"
    switched = bool(estimates and system and system.switches())
    meanings = (
        (colours.SENSOR, "sensors, where the file puts them", system),
        (colours.JOINT, "joints" + "; grey while open" * switched, not system or system.joints),
        (colours.TRUTH, truth, system and system.truth),
        (colours.LOAD, "loads" + "; grey within noise" * estimates, not system or system.loads),
        (colours.ELLIPSOID, "3-sigma ellipsoids", estimates),
        (colours.READING, "readings", estimates),
        (colours.WRONG, "rejected, or not to be trusted", estimates),
    )
    entries = [(colour, words) for colour, words, applies in meanings if applies]
    text = _heading("Legend") + "".join(f"<div>{_swatch(c)} {words}</div>" for c, words in entries)
    if system:
        text += paragraph("Axes: x is red, y green and z blue. A rod runs along its x.")
        text += "".join(_cross_section(system, rod) + _tubes(system, rod) for rod in system.rods)
    return text


def _tubes(system: System, rod: str) -> str:
    tubes = enumerate(system.rods[rod].tubes)
    lines = "".join(f"<div>{_swatch(colours.of_tube(k))} {escape(n)}</div>" for k, n in tubes)
    return lines and _heading(f"Tubes of {rod}") + lines


def _cross_section(system: System, rod: str) -> str:
    """Return where a rod's routes start, seen from its tip, so that angles count anticlockwise from y."""
    routes = enumerate(system.bending_actuators().items())
    own = [(index, name, route) for index, (name, route) in routes if route.part == rod]
    if not own:
        return ""
    scale = 30 / (max(route.reach for _, _, route in own) or 1.0)
    dots = lines = ""
    for index, name, route in own:
        (y, z), colour = scale * route.lever(), colours.of_tendon(index)
        dots += f'<circle cx="{y:.1f}" cy="{-z:.1f}" r="5" fill="{colours.css(colour)}"/>'
        angles = np.degrees(np.atleast_1d(route.angle))
        turn = " to ".join(f"{angle:.0f}&deg;" for angle in angles[:: max(len(angles) - 1, 1)])
        start, end = (1e3 * system.locate(place) for place in (route.start(), route.end()))
        where = f"{turn}, {f'{start:g} ' * bool(start)}to {end:g} mm"
        lines += f"<div>{_swatch(colour)} {escape(name)}: {where}</div>"
    kinds = dict.fromkeys("tendons" if route.pull() > 0 else "chambers" for _, _, route in own)
    title = f"{' and '.join(kinds).capitalize()} of {rod}, seen from its tip"
    return (
        f"{_heading(title)}"
        '<svg width="110" height="100" viewBox="-45 -58 110 100" font-size="12">'
        '<circle r="30" fill="none" stroke="#bbb"/><path d="M0 0H48" stroke="#191"/>'
        '<path d="M0 0V-44" stroke="#13e"/><text x="52" y="3">y</text><text x="-3" y="-47">z</text>'
        f"{dots}</svg>{lines}"
    )


def _swatch(colour: Colour) -> str:
    return f'<span style="color:{colours.css(colour)}">&#9632;</span>'


def _heading(text: str) -> str:
    return f'<div style="margin-top:8px"><b>{escape(text)}</b></div>'


def _table(title: str, rows: Iterable[Sequence[str]]) -> str:
    cell = '<td style="padding:0 10px 0 0">{}</td>'
    body = "".join(f"<tr>{''.join(cell.format(escape(c)) for c in row)}</tr>" for row in rows)
    return f'{_heading(title)}<table style="border-spacing:0">{body}</table>' if body else ""
