"""`cmrse demo`."""

import importlib
import math
import os
import shlex
import sys
import tempfile
from argparse import Namespace
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from rich.console import Console
from rich.live import Live
from rich.table import Table
from rich.text import Text

from cmrse_ros.common.errors import InputError
from cmrse_ros.common.files import check_new
from cmrse_ros.common.poses import Array
from cmrse_ros.common.share import system_file
from cmrse_ros.common.text import counted
from cmrse_ros.devices.aurora.driver import library_installed
from cmrse_ros.devices.rig import emulated_nodes, free_port
from cmrse_ros.estimator.estimator import Estimator
from cmrse_ros.messages.outputs import Outputs
from cmrse_ros.model.loader import load_system
from cmrse_ros.model.system import System
from cmrse_ros.recordings.recording import Recording

if TYPE_CHECKING:
    from cmrse_ros.ros.nodes.monitor import Monitor

_STYLES = ("green", "yellow", "red", "red")  # of the levels of diagnostics
_LINE_EVERY = 80  # estimates, where the output is no terminal


def run(options: Namespace) -> int:
    """Run the nodes, show their status, and sum up. Returns 1 if nothing was estimated."""
    system = load_system(options.system)
    if not system.sensors:
        raise InputError(f"{options.system}: sensors: is empty; the demo needs at least one")
    _require(
        "rclpy", "the demo needs ROS: install the extra 'ros' (Linux on x86-64), or source your own"
    )
    _require(
        "cmrse_ros.msg",
        "cmrse_ros was built without its messages: install g++ and the Python headers, "
        "then install it again with pip's --no-cache-dir and --force-reinstall",
    )
    with tempfile.TemporaryDirectory(prefix="cmrse-") as scratch:
        return _run(system, options, _nodes(system, options, Path(scratch)))


def _run(system: System, options: Namespace, nodes: dict[str, dict[str, Any]]) -> int:
    from cmrse_ros.ros.launch.demo import run_demo

    Outputs(system).warm_up(Estimator(system))  # here the user sees why a first start is slow
    duration = options.duration or (
        math.inf if options.recording else 120.0 if options.view else 10.0
    )
    console = Console(highlight=False, markup=False, soft_wrap=True)
    console.print(f"Starting {', '.join(nodes)} on 127.0.0.1. Ctrl-C ends the demo early.")
    if options.view:
        console.print(f"Open http://127.0.0.1:{nodes['viewer_node']['port']} in a browser.")
    with Live(console=console, auto_refresh=False, transient=True) as live:
        printed = 0

        def show(monitor: "Monitor") -> None:
            nonlocal printed
            if console.is_terminal:
                live.update(_status(monitor), refresh=True)
            elif monitor.statuses.total() >= printed + _LINE_EVERY:
                printed = monitor.statuses.total()
                console.print(_headline(monitor))

        monitor = run_demo(system, nodes, duration, show)
    console.print("\n".join(["Summary", *_what_ran(system, options, nodes), *_summary(monitor)]))
    console.print("\n".join(_next_steps(options)))
    return 0 if monitor.statuses else 1


def _require(module: str, cure: str) -> None:
    try:
        importlib.import_module(module)
    except ImportError:
        raise InputError(cure) from None


def _nodes(system: System, options: Namespace, scratch: Path) -> dict[str, dict[str, Any]]:
    """Return the nodes to start, with their parameters."""
    nodes: dict[str, dict[str, Any]] = {"estimator_node": {}}
    chain = emulated_nodes(system, scratch)
    if options.recording:
        Recording(system, options.recording)
        nodes["player_node"] = {
            "recording": options.recording.absolute(),
            "restamp": True,
            "wait_for": "estimator monitor" + " recorder" * bool(options.record),
        }
    elif options.direct or len(chain) == 1:
        nodes["simulator_node"] = {}
    elif "aurora_node" in chain and not library_installed():
        print("Without the extra 'devices', the simulator stands in for the drivers.")
        nodes["simulator_node"] = {}
    else:
        nodes |= chain
    if options.record:
        check_new(options.record)
        nodes["recorder_node"] = {"output": options.record.absolute()}
    if options.view:
        _require("viser", "--view needs viser; install the extra 'view'")
        nodes["viewer_node"] = {"port": free_port(options.port)}
    return {name: {"system": options.system.absolute(), **own} for name, own in nodes.items()}


def _errors(monitor: "Monitor") -> Iterator[tuple[str, Array, str, str]]:
    """Yield each truth entry that has been scored, its errors, their unit and their format."""
    for scored, unit, form in ((monitor.errors, "mm", ".2f"), (monitor.force_errors, "mN", ".1f")):
        yield from ((name, 1e3 * np.array(own), unit, form) for name, own in scored.items() if own)


def _headline(monitor: "Monitor") -> str:
    if not monitor.statuses:
        return "waiting for the first estimate"
    latency = f", latency {1e3 * np.median(monitor.latencies):.2f} ms" if monitor.latencies else ""
    return f"{monitor.statuses.total()} estimates at {monitor.rate():.1f} Hz{latency}"


def _status(monitor: "Monitor") -> Table:
    table = Table(
        title=_headline(monitor), title_justify="left", box=None, min_width=70, show_header=False
    )
    for name, entry in sorted(monitor.diagnostics.items()):
        values = {pair.key: pair.value for pair in entry.values}
        shown = ", ".join(
            f"{key} {values[key]}" for key in ("rate_hz", "fit", "time_ms") if key in values
        )
        table.add_row(Text(name), Text(entry.message, _STYLES[entry.level]), Text(shown))
    for name, errors, unit, form in _errors(monitor):
        table.add_row(Text(name), "error", f"{errors[-1]:{form}} {unit}")
    return table


def _what_ran(system: System, options: Namespace, nodes: Collection[str]) -> list[str]:
    sections = {
        "rod": system.rods,
        "body": system.bodies,
        "sensor": system.sensors,
        "actuator": system.actuators,
        "load": system.loads,
    }
    counts = counted({word: len(own) for word, own in sections.items()})
    if options.recording:
        source = f"played from {options.recording}"
    elif "simulator_node" in nodes:
        source = "simulated"
    else:
        source = "simulated, and read by the drivers from emulated devices"
    return [f"  robot    {_short(options.system)}: {counts}", f"  readings {source}"]


def _next_steps(options: Namespace) -> list[str]:
    system, recording = shlex.quote(_short(options.system)), options.recording or options.record
    other = "needle" if system == "stewart_gough" else "stewart_gough"
    steps = {f"cmrse view {system}": "see its frames and sensors, as the system file has them"}
    if recording:
        both = f"{system} {shlex.quote(str(recording))}"
        steps[f"cmrse view {both}"] = "play and scrub the recording"
        steps[f"cmrse evaluate {both} --report report.html"] = "score it, with plots"
    else:
        steps[f"cmrse demo {system} --view --record run"] = "watch it move, and keep the readings"
    steps[f"cmrse demo {other} --view"] = "another robot; 'cmrse demo --help' lists them"
    width = max(map(len, steps))
    lines = [f"  {command.ljust(width)}  # {purpose}" for command, purpose in steps.items()]
    activate = Path(sys.prefix, "bin", "activate")
    if activate.is_file() and "VIRTUAL_ENV" not in os.environ:  # as under `make demo`
        lines.insert(0, f"  . {shlex.quote(str(activate))}")
    return ["Try next", *lines, f"For a robot of your own, start from a copy of {options.system}."]


def _short(path: Path) -> str:
    """Return a system as a user would type it."""
    return path.stem if system_file(path.stem) == path else str(path)


def _summary(monitor: "Monitor") -> list[str]:
    statuses = ", ".join(f"{count} {status}" for status, count in monitor.statuses.most_common())
    lines = [f"  rate     {monitor.rate():.1f} Hz; estimates: {statuses or 'none'}"]
    if monitor.latencies:
        median, high, highest = 1e3 * np.percentile(monitor.latencies, [50, 99, 100])
        lines.append(
            f"  latency  {median:.2f} ms median, {high:.2f} ms p99, {highest:.2f} ms max "
            "(from a reading's stamp to its strain array's arrival)"
        )
    errors = [
        f"  error    {own.mean():{form}} {unit} mean, {np.mean(own**2) ** 0.5:{form}} {unit} RMS at {name}"
        for name, own, unit, form in _errors(monitor)
    ]
    return lines + (errors or ["  error    not scored: no truth was heard"])
