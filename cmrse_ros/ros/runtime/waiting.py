"""A quick wait for a node that empties its input subscriptions itself.

The executor builds and walks a wait set of every service, timer and event for each message. Here
only subscriptions are waited on, and the executor gets a turn now and then for all the rest.
"""

import math
import time
from collections.abc import Callable, Sequence
from typing import Any

from rclpy.executors import Executor
from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.node import Node

from cmrse_ros.common.time import SECOND

_TURN = 0.03  # seconds between the executor's turns, each of which takes about a millisecond
_GRACE = 0.01  # seconds by which a turn is put off, at most, for a reading that is about to come


class Waiter:
    """Waits for any subscription of a node, and has the executor serve all but `inputs`."""

    def __init__(
        self,
        node: Node,
        executor: Executor,
        inputs: Sequence[Any],
        expects_reading: Callable[[], bool] = lambda: False,
    ) -> None:
        self._node, self._executor, self._expects_reading = node, executor, expects_reading
        self._inputs = inputs  # the node may change it
        self._subscriptions: list[Any] = []
        self._others: set[int] = set()  # the pointers of those that are no inputs
        self._wait_set: Any = None
        self._due = -math.inf

    def __call__(self, seconds: float) -> None:
        """Return when a message has come, or within `seconds`."""
        left = self._due - time.monotonic()
        if -_GRACE < left <= 0 and self._expects_reading():
            left += _GRACE
        if left <= 0:
            self._due = time.monotonic() + _TURN
            self._executor.spin_once(0.0)
            return
        subscriptions = list(self._node.subscriptions)
        if subscriptions != self._subscriptions:  # TF comes late, or a topic has changed its type
            context = self._node.context.handle
            self._wait_set = rclpy_implementation.WaitSet(
                len(subscriptions), 0, 0, 0, 0, 0, context
            )
            self._subscriptions = subscriptions
            self._others = {own.handle.pointer for own in subscriptions if own not in self._inputs}
        self._wait_set.clear_entities()
        for subscription in subscriptions:
            self._wait_set.add_subscription(subscription.handle)
        self._wait_set.wait(round(min(seconds, left) * SECOND))
        if self._others and self._others & set(self._wait_set.get_ready_entities("subscription")):
            self._executor.spin_once(0.0)
