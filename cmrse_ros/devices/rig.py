"""Which drivers a system needs, and how they meet their emulators."""

import socket
from pathlib import Path
from typing import Any

from cmrse_ros.devices.aurora.coils import aurora_sensors
from cmrse_ros.devices.fbgs.fibre import fibres_of
from cmrse_ros.model.system import System


def free_port(wanted: int = 0) -> int:
    """Return `wanted` if nothing listens on it at 127.0.0.1, or else another port."""
    try:
        probe = socket.create_server(("127.0.0.1", wanted))
    except OSError:
        probe = socket.create_server(("127.0.0.1", 0))
    with probe:
        return int(probe.getsockname()[1])


def driver_nodes(
    system: System, aurora: dict[str, Any], fbgs: dict[str, Any]
) -> dict[str, dict[str, Any]]:
    """Return those of the two drivers that have a sensor, each with its parameters."""
    nodes = {"aurora_node": aurora} if aurora_sensors(system) else {}
    return nodes | ({"fbgs_node": fbgs} if fibres_of(system) else {})


def emulated_nodes(system: System, scratch: Path) -> dict[str, dict[str, Any]]:
    """Return the emulator and the drivers that talk to it. A real zero is left alone."""
    link, port = str(scratch / "aurora"), free_port()
    fbgs = {"host": "127.0.0.1", "port": port, "references": str(scratch / "zero.json")}
    return {"emulator_node": {"aurora_port": link, "fbgs_port": port}} | driver_nodes(
        system, {"port": link}, fbgs
    )
