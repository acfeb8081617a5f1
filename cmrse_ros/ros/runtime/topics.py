"""A subscription that takes on the type of whoever publishes on its topic."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from cmrse_ros.messages.store import short_name
from cmrse_ros.ros.runtime.base import BaseNode, message_class

CHECK_PERIOD = 0.2  # s between looks at the publishers of a silent topic


class TypedTopic:
    """Calls `receive(message_type, data)`. The owner calls `check` every `CHECK_PERIOD`.

    A node can have a topic in only one type at a time. It starts with the first of `types`.
    Where a message may be the `only_word` of a change, it takes the best delivery that all the
    publishers offer: reliable, and with the messages from before its start.
    """

    def __init__(
        self,
        node: BaseNode,
        topic: str,
        types: Sequence[str],
        receive: Callable[[str, bytes], None],
        qos: QoSProfile,
        *,
        only_word: bool = False,
    ) -> None:
        self._node, self._topic, self._types = node, topic, types
        self._receive, self._only_word = receive, only_word
        self._qos = QoSProfile(depth=qos.depth) if only_word else qos
        self._heard = False
        self.name: str = node.resolve_topic_name(topic)
        self.problem = ""  # why its publishers cannot be heard
        self._subscribe(types[0])

    def check(self) -> None:
        """If nothing has come since the last call, follow the publishers' type, or say why not."""
        heard, self._heard, self.problem = self._heard, False, ""
        if heard and not self._only_word:
            return
        publishers = self._node.get_publishers_info_by_topic(self.name)
        offered = sorted({short_name(publisher.topic_type) for publisher in publishers})
        if not offered:
            return
        wanted = next((kind for kind in (self._type, *self._types) if kind in offered), None)
        if wanted is None:
            self.problem = f"'{self.name}' carries {' and '.join(offered)}"
            return
        try:
            message_class(wanted)
        except ImportError:
            package = wanted.partition("/")[0]
            self.problem = f"'{self.name}' carries {wanted}, but {package} is not installed"
            return
        qos = _best_delivery(publishers, self._qos.depth) if self._only_word else self._qos
        if wanted != self._type:
            self._node.get_logger().info(
                f"'{self.name}' carries {wanted}", throttle_duration_sec=1.0
            )
        if wanted != self._type or qos != self._qos:
            self._node.destroy_subscription(self.subscription)
            self._qos = qos
            self._subscribe(wanted)

    def _subscribe(self, message_type: str) -> None:
        self._type = message_type
        self.subscription: Any = self._node.subscribe(
            message_type, self._topic, partial(self._take, message_type), self._qos
        )

    def _take(self, message_type: str, data: bytes) -> None:
        self._heard = True
        self._receive(message_type, data)


def _best_delivery(publishers: Sequence[Any], depth: int) -> QoSProfile:
    offers = [publisher.qos_profile for publisher in publishers]
    if any(offer.reliability == ReliabilityPolicy.BEST_EFFORT for offer in offers):
        return QoSProfile(depth=depth, reliability=ReliabilityPolicy.BEST_EFFORT)
    if all(offer.durability == DurabilityPolicy.TRANSIENT_LOCAL for offer in offers):
        return QoSProfile(depth=depth, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    return QoSProfile(depth=depth)
