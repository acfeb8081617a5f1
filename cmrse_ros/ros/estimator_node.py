"""The estimator as a node. docs/ros.md lists its topics and parameters."""

import math
import os
import sys
import time
import traceback
from functools import partial
from typing import Any

from rcl_interfaces.msg import ParameterDescriptor, SetParametersResult
from rclpy.qos import qos_profile_sensor_data
from std_srvs.srv import Trigger

from cmrse_ros.common.errors import InputError, ReadingError
from cmrse_ros.common.time import SECOND
from cmrse_ros.messages.outputs import MARKER_RATE, Outputs
from cmrse_ros.messages.readings import ReadingCodec
from cmrse_ros.model.system import System
from cmrse_ros.pipeline.diagnosis import Diagnosis
from cmrse_ros.pipeline.pipeline import Pipeline, Refusal, Result
from cmrse_ros.pipeline.synchronizer import MIN_RATE, TIMEOUT
from cmrse_ros.ros.base import BaseNode, message_class, run
from cmrse_ros.ros.transforms import frame_lookup, transform_publisher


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
        self._tick = 0
        self._declare_prediction(system)
        self._switches = {f"sensors.{name}.enabled": name for name in system.sensors}
        for key, name in self._switches.items():
            descriptor = ParameterDescriptor(
                description=f"Use '{name}'. May be changed while the node runs."
            )
            self._pipeline.switch(name, self.declare_parameter(key, True, descriptor).value)
        self.add_on_set_parameters_callback(self._switch)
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
        self.inputs = [
            self.subscribe(
                codec.message_type,
                codec.topic,
                partial(self._receive, codec),
                qos_profile_sensor_data,
            )
            for codec in (ReadingCodec(system, name, lookup) for name in system.sensors)
        ]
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
                self._outputs.markers.note(result)
                if not self._period:
                    self._publish(result)
            wait = self._predict() if self._period else math.inf
            self._pipeline.prepare()
        except Exception:  # one failed update must not end a control loop's input
            self.get_logger().error(traceback.format_exc(), throttle_duration_sec=5.0)
            self._pipeline.counts["failures"] += 1
            self._pipeline.reset()
            wait = 0.0
        deadline = self._pipeline.sync.deadline
        return (
            wait if deadline is None else min(wait, max((deadline - self._time()) / SECOND, 2e-4))
        )

    def _predict(self) -> float:
        """Publish the prediction that is due, and return the seconds until the next."""
        tick = self.now() // self._period
        if tick != self._tick:
            self._tick = tick
            if result := self._pipeline.prediction(tick * self._period + self._look_ahead):
                self._publish(result)
        return max(((tick + 1) * self._period - self.now()) / SECOND, 1e-4)

    def _declare_prediction(self, system: System) -> None:
        rate = self.setting(
            "output_rate",
            0.0,
            "Publish predictions at this many Hz, instead of each batch.",
            0.0,
            1e4,
        )
        ahead = self.setting(
            "look_ahead", 0.0, "Seconds past the present that a prediction is for.", 0.0
        )
        if rate and not system.motion:
            raise InputError(
                "parameter 'output_rate' needs the Kalman filter; add 'motion: {}' to the system file"
            )
        if ahead and not (rate and system.motion and ahead < system.motion.horizon):
            raise InputError(
                "parameter 'look_ahead' needs 'output_rate', and must be below 'motion.horizon'"
            )
        self._period, self._look_ahead = round(SECOND / rate) if rate else 0, round(ahead * SECOND)

    def _switch(self, parameters: list[Any]) -> Any:
        for parameter in parameters:
            if parameter.name in self._switches:
                self._pipeline.switch(self._switches[parameter.name], parameter.value)
        return SetParametersResult(successful=True)

    def _drain(self) -> None:
        """Empty the subscriptions, which the executor would do at one message for each wait."""
        for subscription in self.inputs:
            with subscription.handle:
                for _ in range(qos_profile_sensor_data.depth):
                    if not (taken := subscription.handle.take_message(subscription.msg_type, True)):
                        break
                    subscription.callback(taken[0])

    def _receive(self, codec: ReadingCodec, data: bytes) -> None:
        try:
            self._pipeline.receive(codec.name, *codec.decode(data), self._time())
        except ReadingError as error:
            self._pipeline.refuse(Refusal(self._time(), codec.name, error.problem))

    def _publish(self, result: Result) -> None:
        for output in self._outputs.due(result):
            if output.after_urgent and sys.platform != "win32":
                # What controllers read is out. Its receivers may have been woken on our processor.
                os.sched_yield()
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
