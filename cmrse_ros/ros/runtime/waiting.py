"""A quick wait for a node that empties its input subscriptions itself.

The executor builds and walks a wait set of every service, timer and event for each message. Here
only subscriptions are waited on, and the executor gets a turn now and then for all the rest.
"""

import time
from collections.abc import Sequence
from typing import Any

from rclpy.executors import Executor
from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.node import Node

from cmrse_ros.common.time import SECOND

_TURN = 0.03  # seconds between the executor's turns


class Waiter:
    """Waits for any subscription of a node, and has the executor serve all but `inputs`."""

    def __init__(self, node: Node, executor: Executor, inputs: Sequence[Any]) -> None:
        self._node, self._executor = node, executor
        self._subscriptions = inputs  # the node may change it
        self._inputs: set[int] = set()
        self._handles: list[Any] = []
        self._wait_set: Any = None
        self._due = 0.0

    def __call__(self, seconds: float) -> None:
        """Return when a message has come, or within `seconds`."""
        if (left := self._due - time.monotonic()) <= 0:
            self._due = time.monotonic() + _TURN
            self._executor.spin_once(0.0)
            return
        handles = [subscription.handle for subscription in self._node.subscriptions]
        if handles != self._handles:  # TF comes late, or a topic has changed its type
            context = self._node.context.handle
            self._wait_set = rclpy_implementation.WaitSet(len(handles), 0, 0, 0, 0, 0, context)
            self._handles = handles
            self._inputs = {subscription.handle.pointer for subscription in self._subscriptions}
        self._wait_set.clear_entities()
        for handle in handles:
            self._wait_set.add_subscription(handle)
        self._wait_set.wait(round(min(seconds, left) * SECOND))
        if not self._inputs.issuperset(self._wait_set.get_ready_entities("subscription")):
            self._executor.spin_once(0.0)
