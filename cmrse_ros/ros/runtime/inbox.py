"""Empties subscriptions without the executor.

That would take one message for each wait, and before Jazzy it drops their times of arrival.
"""

import time
from typing import Any
from weakref import WeakKeyDictionary

from rclpy.node import Node

from cmrse_ros.ros.runtime.arrivals import Arrivals


class Inbox:
    """Calls the callbacks of `subscriptions`, in that order. The owner may change the list."""

    def __init__(self, node: Node) -> None:
        self.subscriptions: list[Any] = []
        self.received: int | None = None  # the ROS time at which the message in hand arrived
        self._simulated = node.get_parameter("use_sim_time").value  # which the middleware lacks
        self._arrivals: WeakKeyDictionary[Any, Arrivals] = WeakKeyDictionary()
        self._drained = time.time_ns()

    def drain(self) -> None:
        """Take all that has arrived."""
        started = time.time_ns()
        for subscription in self.subscriptions:
            if (arrivals := self._arrivals.get(subscription)) is None:
                arrivals = self._arrivals[subscription] = Arrivals(self._drained)
            with subscription.handle:
                for _ in range(subscription.qos_profile.depth):
                    asked = time.time_ns()
                    taken = subscription.handle.take_message(
                        subscription.msg_type, subscription.raw
                    )
                    if not taken:
                        arrivals.empty = asked
                        break
                    self.received = None if self._simulated else arrivals.of(taken[1], asked)
                    subscription.callback(taken[0])
        self.received, self._drained = None, started
