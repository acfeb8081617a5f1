"""The estimator as a node. docs/ros.md lists its topics and parameters."""

import math
import sys
import time
import traceback
from functools import partial
from typing import Any

from rclpy.qos import qos_profile_sensor_data
from std_srvs.srv import Trigger

from cmrse_ros.common.errors import ReadingError
from cmrse_ros.messages.outputs import MARKER_RATE, Outputs
from cmrse_ros.messages.readings import ReadingCodec
from cmrse_ros.pipeline.diagnosis import Diagnosis
from cmrse_ros.pipeline.pipeline import Pipeline, Result
from cmrse_ros.ros.base import BaseNode, message_class, run
from cmrse_ros.ros.transforms import frame_lookup, transform_publisher
from cmrse_ros.sync import MIN_RATE, SECOND, TIMEOUT


class EstimatorNode(BaseNode):
    """Readings in; strains, poses, TF and markers out."""

    def __init__(self) -> None:
        super().__init__("estimator")
        system = self.system_setting()
        self._pipeline = Pipeline(
            system,
            self.setting(
                "timeout", TIMEOUT, "Seconds that a batch waits for an overdue sensor.", 0.0
            ),
            self.setting(
                "min_rate",
                MIN_RATE,
                "A sensor slower than this many Hz does not set the pace.",
                1e-3,
            ),
        )
        self._outputs = Outputs(
            system,
            self.setting("tf_prefix", "", "Goes before every frame that the node broadcasts."),
            self.setting(
                "marker_rate", MARKER_RATE, "The most markers and clouds per second.", 1e-2
            ),
            unobservable_tf=self.setting(
                "unobservable_tf",
                False,
                "Broadcast TF even for an unobservable estimate, which is part guess.",
            ),
        )
        self._outputs.warm_up(self._pipeline.estimator)
        self._outlets = {
            output.topic: transform_publisher(self)
            if output.topic == "/tf"
            else self.create_publisher(message_class(output.message_type), output.topic, 10)
            for output in self._outputs.topics
        }
        # Time-outs follow a bag's clock, but never the wall clock's steps.
        self._time = self.now if self.get_parameter("use_sim_time").value else time.monotonic_ns
        self._last_time = self._time()
        diagnosis = Diagnosis(self._pipeline)
        self.report(lambda: diagnosis.report(self._time()))
        self.create_service(Trigger, "~/reset", self._reset)
        lookup = frame_lookup(self, system.frame)
        self._inputs = []
        for name in system.sensors:
            codec = ReadingCodec(system, name, lookup)
            receive = partial(self._receive, codec)
            self._inputs.append(
                self.subscribe(codec.message_type, codec.topic, receive, qos_profile_sensor_data)
            )
        self.get_logger().info(f"ready: {len(system.rods)} rods, {len(system.sensors)} sensors")

    def step(self) -> float:
        """Take all that has arrived, and publish the newest estimate that it allows."""
        self._drain()
        now = self._time()
        if now < self._last_time:
            self._pipeline.reset()
        self._last_time = now
        try:
            for result in self._pipeline.results(now, live=True):
                self._publish(result)
        except Exception:  # one failed frame must not end a control loop's input
            self.get_logger().error(traceback.format_exc(), throttle_duration_sec=5.0)
            self._pipeline.counts["failures"] += 1
            self._pipeline.reset()
        deadline = self._pipeline.sync.deadline
        return math.inf if deadline is None else max((deadline - self._time()) / SECOND, 2e-4)

    def _drain(self) -> None:
        """Empty the subscriptions, which the executor would do at one message for each wait."""
        for subscription in self._inputs:
            with subscription.handle:
                for _ in range(qos_profile_sensor_data.depth):
                    if not (taken := subscription.handle.take_message(subscription.msg_type, True)):
                        break
                    subscription.callback(taken[0])

    def _receive(self, codec: ReadingCodec, data: bytes) -> None:
        try:
            self._pipeline.sync.push(codec.name, *codec.decode(data), self._time())
        except ReadingError as error:
            self._pipeline.refuse(codec.name, error.problem, self._time())

    def _publish(self, result: Result) -> None:
        for output in self._outputs.due(result):
            publisher = self._outlets[output.topic]
            if publisher.get_subscription_count():
                publisher.publish(output.build(result))

    def _reset(self, _request: Any, response: Any) -> Any:
        self._pipeline.reset()
        response.success, response.message = True, "the next estimate starts cold"
        return response


def main() -> int:
    """Run the node."""
    return run(EstimatorNode)


if __name__ == "__main__":
    sys.exit(main())
