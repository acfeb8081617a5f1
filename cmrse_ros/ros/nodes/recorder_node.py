"""Records a system's readings, its truth, TF and the diagnostics, where `ros2 bag` may be missing."""

import math
import sys
from functools import partial
from operator import itemgetter

from rclpy.qos import QoSProfile, ReliabilityPolicy

from cmrse_ros.common.files import check_new
from cmrse_ros.messages.encoders import EncoderCodec, encoder_codecs
from cmrse_ros.messages.readings import ReadingCodec
from cmrse_ros.messages.store import DIAGNOSTICS
from cmrse_ros.messages.transforms import TF_MESSAGE
from cmrse_ros.recordings.bags.writer import BagWriter
from cmrse_ros.ros.runtime.base import BaseNode, run
from cmrse_ros.ros.runtime.inbox import Inbox
from cmrse_ros.ros.runtime.topics import CHECK_PERIOD, TypedTopic
from cmrse_ros.ros.runtime.transforms import TF_STATIC_QOS

_QOS = QoSProfile(depth=1000, reliability=ReliabilityPolicy.BEST_EFFORT)


class RecorderNode(BaseNode):
    """Writes in place, so that a crash leaves a bag that can be read as far as it goes."""

    def __init__(self) -> None:
        super().__init__("recorder")
        system = self.system_setting()
        path = self.path_setting("output", "The bag to make.")
        check_new(path)
        entries = (ReadingCodec(system, name) for name in system.entries())
        codecs: list[ReadingCodec | EncoderCodec] = [c for c in entries if not c.tf_frame]
        codecs += encoder_codecs(system)
        self._codecs = {self.resolve_topic_name(c.topic): c for c in codecs}
        self._topics = {
            topic: TypedTopic(
                self,
                c.topic,
                c.accepted_types,
                partial(self._record, topic),
                _QOS,
                only_word=isinstance(c, EncoderCodec) and c.has_switch,
            )
            for topic, c in self._codecs.items()
        }
        self._others = [
            self.subscribe(
                kind, topic, partial(self._record, self.resolve_topic_name(topic), kind), qos
            )
            for topic, kind, qos in (
                ("/tf_static", TF_MESSAGE, TF_STATIC_QOS),
                ("/tf", TF_MESSAGE, _QOS),
                ("/diagnostics", DIAGNOSTICS, _QOS),
            )
        ]
        self._inbox = Inbox(self)
        self.inputs = self._inbox.subscriptions
        self._taken: list[tuple[int, str, str, bytes]] = []
        self._written = 0  # the time of the last message
        self._check()
        self.every(CHECK_PERIOD, self._check)
        self._bag = BagWriter(path)
        self.announce()
        self.get_logger().info(f"recording to {path}")

    def step(self) -> float:
        """Write what has arrived, in that order, and with times that do not depend on how busy we are."""
        self._inbox.drain()
        # What came while the queues were being emptied may be a little older than what was written.
        earliest = min(self._written, self.now())
        for time, topic, kind, data in sorted(self._taken, key=itemgetter(0)):
            self._written = max(time, earliest)
            self._bag.write(topic, kind, self._written, data)
        self._taken.clear()
        return math.inf

    def close(self) -> None:
        """Finish the bag."""
        try:
            self.step()
        finally:
            self._bag.close()

    def _check(self) -> None:
        for topic in self._topics.values():
            before = topic.problem
            topic.check()
            if topic.problem not in (before, ""):
                needs = self._codecs[topic.name].needs()
                self.get_logger().warning(f"not recorded: {topic.problem}; {needs}")
        self._inbox.follow([*self._others, *(own.subscription for own in self._topics.values())])

    def _record(self, topic: str, kind: str, data: bytes) -> None:
        self._taken.append((self._inbox.received or self.now(), topic, kind, data))


def main() -> int:
    """Run the node."""
    return run(RecorderNode)


if __name__ == "__main__":
    sys.exit(main())
