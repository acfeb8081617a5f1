"""Runs nodes as child processes, on loopback and under a domain id that nothing else uses."""

import ctypes
import json
import os
import random
import signal
import socket
import subprocess
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import IO, Any

from cmrse_ros.common.errors import InputError
from cmrse_ros.common.share import share_folder

_DOMAINS = range(20, 101)  # higher ones meet Linux's ephemeral ports
_PRCTL = getattr(ctypes.CDLL(None), "prctl", None) if sys.platform == "linux" else None
_PR_SET_PDEATHSIG = 1
_FOREIGN = (
    "FASTDDS_BUILTIN_TRANSPORTS",
    "ROS_DISCOVERY_SERVER",
    "ROS_LOCALHOST_ONLY",
    "ROS_STATIC_PEERS",
)


@contextmanager
def private_domain() -> Iterator[int]:
    """Confine ROS, in this process and its children, to a free domain on 127.0.0.1."""
    before, profile = dict(os.environ), str(share_folder() / "config" / "loopback.xml")
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as claim:
        domain = _claim_domain(claim)
        for name in _FOREIGN:
            os.environ.pop(name, None)
        os.environ.update(
            ROS_DOMAIN_ID=str(domain),
            RMW_IMPLEMENTATION="rmw_fastrtps_cpp",
            ROS_AUTOMATIC_DISCOVERY_RANGE="SYSTEM_DEFAULT",
            FASTRTPS_DEFAULT_PROFILES_FILE=profile,
            FASTDDS_DEFAULT_PROFILES_FILE=profile,  # its name from Kilted on
        )
        try:
            yield domain
        finally:
            os.environ.clear()
            os.environ.update(before)


def _claim_domain(claim: socket.socket) -> int:
    """Hold the last port of a domain whose first participant's port is free."""
    for domain in random.sample(_DOMAINS, len(_DOMAINS)):
        first_port = 7400 + 250 * domain
        with suppress(OSError), socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
            probe.bind(("127.0.0.1", first_port + 10))
            claim.bind(("127.0.0.1", first_port + 249))
            return domain
    raise InputError("no ROS domain id is free on 127.0.0.1; end some ROS processes")


def start_node(
    name: str, parameters: Mapping[str, Any], log: IO[Any] | None = None
) -> "subprocess.Popen[bytes]":
    """Start `cmrse_ros.ros.nodes.NAME`, which ends with this process at the latest."""
    return subprocess.Popen(
        [sys.executable, "-m", f"cmrse_ros.ros.nodes.{name}", *node_arguments(parameters)],
        stdin=subprocess.DEVNULL,
        stdout=log,
        stderr=log,
        start_new_session=True,  # Ctrl-C reaches only us, and we end them in order
        preexec_fn=end_with_parent,
    )


def node_arguments(parameters: Mapping[str, Any]) -> list[str]:
    """Return the arguments that give a node some parameters."""
    arguments = ["--ros-args"]
    for key, value in parameters.items():
        arguments += ["-p", f"{key}:={json.dumps(value, default=str, ensure_ascii=False)}"]
    return arguments


def end_with_parent() -> None:
    """Have Linux send this process SIGTERM when its parent ends."""
    if _PRCTL:
        _PRCTL(_PR_SET_PDEATHSIG, signal.SIGTERM)


def stop_nodes(*processes: "subprocess.Popen[bytes]") -> None:
    """Interrupt nodes, and kill those that do not end."""
    for process in processes:
        process.send_signal(signal.SIGINT)
    for process in processes:
        try:
            process.wait(10)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()
