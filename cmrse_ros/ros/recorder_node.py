"""Records a system's readings, its truth and the diagnostics, where `ros2 bag` may be missing."""

import sys
from functools import partial

from rclpy.qos import QoSProfile, ReliabilityPolicy

from cmrse_ros.common.files import check_new
from cmrse_ros.messages.readings import ReadingCodec
from cmrse_ros.recordings.bag_writer import BagWriter
from cmrse_ros.ros.base import BaseNode, run

_QOS = QoSProfile(depth=1000, reliability=ReliabilityPolicy.BEST_EFFORT)


class RecorderNode(BaseNode):
    """Writes in place, so that a crash leaves a bag that can be read as far as it goes."""

    def __init__(self) -> None:
        super().__init__("recorder")
        system = self.system_setting()
        path = self.path_setting("output", "The bag to make.")
        check_new(path)
        codecs = [ReadingCodec(system, name) for name in (*system.sensors, *system.truth)]
        topics = {codec.topic: codec.message_type for codec in codecs}
        for topic, kind in (topics | {"/diagnostics": "diagnostic_msgs/DiagnosticArray"}).items():
            self.subscribe(
                kind, topic, partial(self._record, self.resolve_topic_name(topic), kind), _QOS
            )
        self._bag = BagWriter(path)
        self.get_logger().info(f"recording to {path}")

    def close(self) -> None:
        """Finish the bag."""
        self._bag.close()

    def _record(self, topic: str, kind: str, data: bytes) -> None:
        self._bag.write(topic, kind, self.now(), data)


def main() -> int:
    """Run the node."""
    return run(RecorderNode)


if __name__ == "__main__":
    sys.exit(main())
