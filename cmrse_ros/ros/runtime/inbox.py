"""Empties subscriptions without the executor.

That would take one message for each wait, and before Jazzy it drops their times of arrival.
"""

import time
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, NamedTuple

from rclpy.node import Node

from cmrse_ros.ros.runtime.arrivals import Arrivals


class _Queue(NamedTuple):
    take: Callable[[], Any]  # gives a message and the middleware's notes on it, or None
    places: range
    callback: Callable[[Any], object]
    arrivals: Arrivals


class Inbox:
    """Calls the callbacks of the subscriptions that it was last told to `follow`, in that order."""

    def __init__(self, node: Node) -> None:
        self.subscriptions: list[Any] = []
        self.received: int | None = None  # the ROS time at which the message in hand arrived
        self._simulated = node.get_parameter("use_sim_time").value  # which the middleware lacks
        self._queues: dict[Any, _Queue] = {}
        self._drained = time.time_ns()

    def follow(self, subscriptions: Iterable[Any]) -> None:
        """Set the subscriptions. Call it after one of them is destroyed, before the next `drain`."""
        self.subscriptions[:] = subscriptions
        self._queues = {
            own: self._queues.get(own)
            or _Queue(
                partial(own.handle.take_message, own.msg_type, own.raw),
                range(own.qos_profile.depth),
                own.callback,
                Arrivals(self._drained),
            )
            for own in self.subscriptions
        }

    def drain(self) -> None:
        """Take all that has arrived."""
        started = time.time_ns()
        for take, places, callback, arrivals in self._queues.values():
            for _ in places:  # no more, or a flood on one topic would starve the others
                asked = time.time_ns()
                if not (taken := take()):
                    arrivals.empty = asked
                    break
                self.received = None if self._simulated else arrivals.of(taken[1], asked)
                callback(taken[0])
        self.received, self._drained = None, started
