"""What the benchmarks of running nodes share."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import rclpy
from rclpy.executors import SingleThreadedExecutor

from cmrse_ros.ros.launch.local import private_domain
from cmrse_ros.ros.runtime.base import BaseNode


@contextmanager
def local_node(name: str) -> Iterator[tuple[BaseNode, SingleThreadedExecutor]]:
    """Yield a node and its executor, in a loopback domain of their own."""
    with private_domain():
        rclpy.init(args=[])
        try:
            node, executor = BaseNode(name), SingleThreadedExecutor()
            executor.add_node(node)
            yield node, executor
        finally:
            rclpy.try_shutdown()


def resident(process: int | str = "self", field: str = "VmRSS") -> float:
    """Return a process's memory in MB."""
    lines = Path(f"/proc/{process}/status").read_text().splitlines()
    return int(next(line for line in lines if line.startswith(field)).split()[1]) * 1024 / 1e6


def ticks() -> tuple[int, int]:
    """Return the processors' ticks so far that a hypervisor has given to others, and all of them."""
    counts = [int(field) for field in Path("/proc/stat").read_text().split()[1:9]]
    return counts[7], sum(counts)
