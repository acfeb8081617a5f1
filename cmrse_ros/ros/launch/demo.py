"""Runs a set of nodes on loopback, and watches them."""

import tempfile
import time
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from typing import IO, Any

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.signals import SignalHandlerOptions

from cmrse_ros.common.errors import InputError
from cmrse_ros.model.system import System
from cmrse_ros.ros.launch.local import private_domain, start_node, stop_nodes
from cmrse_ros.ros.nodes.monitor import Monitor

_FIRST_ESTIMATE = 120.0  # seconds; the simulator may need long for a large robot
_REFRESH = 0.25


def run_demo(
    system: System,
    nodes: Mapping[str, Mapping[str, Any]],
    duration: float,
    show: Callable[[Monitor], None],
) -> Monitor:
    """Run `nodes`, each with its parameters, and return the monitor that listened.

    Ends `duration` seconds after the first estimate, with the recording, or on Ctrl-C.
    """
    with ExitStack() as stack:
        stack.enter_context(private_domain())
        logs = {name: stack.enter_context(tempfile.TemporaryFile("w+")) for name in nodes}
        processes: dict[str, Any] = {}
        stack.callback(lambda: stop_nodes(*processes.values()))
        for name, parameters in nodes.items():
            processes[name] = start_node(name, parameters, logs[name])
        rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
        stack.callback(rclpy.try_shutdown)
        monitor, executor = Monitor(system), SingleThreadedExecutor()
        stack.callback(monitor.destroy_node)
        executor.add_node(monitor)
        started = shown = time.monotonic()
        try:
            while (now := time.monotonic()) < (monitor.first_heard or now) + duration:
                executor.spin_once(0.05)
                # Drawing waits for the pause after an estimate, so as not to delay the next.
                if now - shown > _REFRESH and (
                    monitor.last_heard > now or now - shown > 2 * _REFRESH
                ):
                    monitor.score()
                    show(monitor)
                    shown = now
                    if _recording_ended(processes, logs):
                        break
                if monitor.first_heard is None and now - started > _FIRST_ESTIMATE:
                    raise InputError(
                        "no estimate came. The nodes said:\n" + "".join(map(_tail, logs.values()))
                    )
        except KeyboardInterrupt:
            pass
        monitor.score()
        return monitor


def _recording_ended(processes: Mapping[str, Any], logs: Mapping[str, IO[str]]) -> bool:
    """Return whether the player is done, and raise if any other node has ended."""
    for name, process in processes.items():
        if process.poll() is not None and (name != "player_node" or process.returncode):
            raise InputError(f"{name} ended with code {process.returncode}:\n{_tail(logs[name])}")
    return any(process.returncode == 0 for process in processes.values())


def _tail(log: IO[str]) -> str:
    log.seek(0)
    return "".join(log.readlines()[-15:])
