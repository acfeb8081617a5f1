"""Tells when other nodes can hear all that this one publishes.

A publisher's count of subscribers shows only its own half of discovery, and the other half can take
seconds longer. DDS announces a node's endpoints in the order of their making. So once a service that
was made last has answered a client that was made last, both nodes know all of each other's topics.
"""

import time
from collections.abc import Iterable
from typing import Any

from rclpy.exceptions import InvalidServiceNameException
from rclpy.node import Node
from std_srvs.srv import Trigger

from cmrse_ros.common.errors import InputError

_RETRY = 0.5  # s; a request or its answer is lost if it overtakes discovery


class Peers:
    """Asks some nodes' `~/ready`. Make it after the node's publishers."""

    def __init__(self, node: Node, names: Iterable[str]) -> None:
        self._clients: dict[str, Any] = {}
        for name in names:
            try:
                self._clients[name] = node.create_client(Trigger, f"{name}/ready")
            except InvalidServiceNameException:
                raise InputError(
                    f"{name!r} is not a node's name; give names such as 'estimator recorder'"
                ) from None
        self._requests: dict[str, list[Any]] = {name: [] for name in self._clients}
        self._due = 0.0

    def ready(self) -> bool:
        """Return whether all have answered, and now and then ask those that have not."""
        awaited = [n for n, own in self._requests.items() if not any(r.done() for r in own)]
        if awaited and time.monotonic() >= self._due:
            self._due = time.monotonic() + _RETRY
            for name in awaited:
                if self._clients[name].service_is_ready():
                    self._requests[name].append(self._clients[name].call_async(Trigger.Request()))
        return not awaited
