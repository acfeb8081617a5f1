"""The estimator as a node. docs/ros.md lists its topics and parameters."""

import os
import sys
import time
import traceback
from collections.abc import Callable
from functools import partial
from typing import Any

from rcl_interfaces.msg import ParameterDescriptor, SetParametersResult
from rclpy.qos import qos_profile_sensor_data
from std_srvs.srv import Trigger

from cmrse_ros.common.errors import InputError
from cmrse_ros.common.health import Health
from cmrse_ros.common.poses import Array
from cmrse_ros.common.time import SECOND
from cmrse_ros.messages.decoder import TF_TIMEOUT, Decoder
from cmrse_ros.messages.outputs import MARKER_RATE, Output, Outputs
from cmrse_ros.model.system import System
from cmrse_ros.pipeline.diagnosis import Diagnosis
from cmrse_ros.pipeline.pipeline import Pipeline, Result
from cmrse_ros.pipeline.synchronizer import MIN_RATE, TIMEOUT
from cmrse_ros.ros.runtime.base import BaseNode, message_class, run
from cmrse_ros.ros.runtime.clock import SimulatedTime
from cmrse_ros.ros.runtime.inputs import Inputs
from cmrse_ros.ros.runtime.kernels import warmed_up
from cmrse_ros.ros.runtime.transforms import transform_publisher

_SHORTEST_WAIT = 1e-4  # s; or the node would spin on a deadline while /clock stands just before it


class EstimatorNode(BaseNode):
    """Readings in; strains, poses, loads, TF and markers out."""

    def __init__(self) -> None:
        super().__init__("estimator")
        system = self.system_setting()
        self._pipeline, self._outputs = warmed_up(
            self._pipeline_maker(system), self._outputs_maker(system), self.system_path
        )
        self._check_frames(system)
        tf_timeout = self.setting(
            "tf_timeout", TF_TIMEOUT, "Seconds that a reading waits for its transform.", 0.0, 10.0
        )
        self._declare_prediction(system)
        self._tick = 0  # the last prediction's time, in periods
        self._declare_switches(system)
        self._outlets = {
            output.topic: transform_publisher(self)
            if output.topic == "/tf"
            else self.create_publisher(message_class(output.message_type), output.topic, 10)
            for output in self._outputs.topics
        }
        self._wanted: set[str] = set()  # the topics with subscribers
        # Time-outs follow a bag's clock, but never the wall clock's steps.
        simulated = self.get_parameter("use_sim_time").value
        self._simulated_time = SimulatedTime(self.now) if simulated else None
        self._time = self._simulated_time or time.monotonic_ns
        self._ros_time = self.now if simulated else time.time_ns  # the same, and quicker to read
        self._last_time = self._time()
        names = [*system.sensors, *system.actuators]
        decoder = Decoder(system, names, self._receive, self._pipeline.refuse, tf_timeout)
        decoder.own_frames = self._outputs.frames
        self._inputs = Inputs(self, decoder, self._time, qos_profile_sensor_data.depth)
        self.inputs = self._inputs.subscriptions
        self._diagnosis = Diagnosis(self._pipeline)
        self._published = False  # since the last report
        self.report(self._report)
        self.create_service(Trigger, "~/reset", self._reset)
        for name in (*system.loads, *system.cells()):
            self.create_service(Trigger, f"~/{name}/tare", partial(self._tare, name))
        self.announce()
        self.get_logger().info(f"ready: {len(system.rods)} rods, {len(system.sensors)} sensors")

    def step(self) -> float:
        """Take all that has arrived, and publish the newest estimate that it allows."""
        held = self._inputs.drain()
        now = self._time()
        if now < self._last_time:  # a bag has looped, or a simulator has started again
            self._pipeline.reset()
            for encoder in self._pipeline.sync.encoders.values():
                encoder.forget()
        self._last_time = now
        try:
            for result in self._pipeline.live_results(now):
                self._outputs.markers.note(result)
                if not self._period:
                    self._publish(result)
            wait = min(self._predict(), held) if self._period else held
        except Exception:  # one failed update must not end a control loop's input
            self.get_logger().error(traceback.format_exc(), throttle_duration_sec=5.0)
            self._pipeline.counts["failures"] += 1
            self._pipeline.reset()
            wait = 0.0
        if (deadline := self._pipeline.sync.deadline) is not None:
            wait = min(wait, (deadline - self._time()) / SECOND)
        return max(wait, _SHORTEST_WAIT)

    def expects_reading(self) -> bool:
        """Return whether a sensor's next reading is due."""
        return self._pipeline.sync.expects_reading(self._time())

    def _predict(self) -> float:
        """Publish the prediction that is due, and return the seconds until the next."""
        tick = self.now() // self._period
        if tick != self._tick:
            self._tick = tick
            if result := self._pipeline.prediction(tick * self._period + self._look_ahead):
                self._publish(result)
        return ((tick + 1) * self._period - self.now()) / SECOND

    def _pipeline_maker(self, system: System) -> Callable[[], Pipeline]:
        timeout = self.setting(
            "timeout", TIMEOUT, "Seconds that a batch waits for an overdue sensor.", 0.0
        )
        min_rate = self.setting(
            "min_rate", MIN_RATE, "A sensor slower than this many Hz does not set the pace.", 1e-3
        )
        return partial(Pipeline, system, timeout, min_rate)

    def _outputs_maker(self, system: System) -> Callable[[], Outputs]:
        return partial(
            Outputs,
            system,
            self.setting("tf_prefix", "", "Goes before every frame that the node broadcasts."),
            self.setting("marker_rate", MARKER_RATE, "The most drawings per second.", 1e-2),
            unobservable_tf=self.setting(
                "unobservable_tf", False, "Broadcast TF even for an unobservable estimate."
            ),
            publish_inconsistent=self.setting(
                "publish_inconsistent", False, "Publish an inconsistent estimate as if it were ok."
            ),
        )

    def _declare_switches(self, system: System) -> None:
        self._switches = {f"sensors.{name}.enabled": name for name in system.sensors}
        for key, name in self._switches.items():
            descriptor = ParameterDescriptor(
                description=f"Use '{name}'. May be changed while the node runs."
            )
            self._pipeline.switch(name, self.declare_parameter(key, True, descriptor).value)
        self.add_on_set_parameters_callback(self._switch)

    def _declare_prediction(self, system: System) -> None:
        rate = self.setting(
            "output_rate", 0.0, "Publish predictions at this many Hz, not each batch.", 0.0, 1e4
        )
        ahead = self.setting(
            "look_ahead", 0.0, "Seconds past the present that a prediction is for.", 0.0
        )
        if rate and not system.motion:
            raise InputError(
                "parameter 'output_rate' needs predictions; add 'motion: {}' to the system file"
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

    def _check_frames(self, system: System) -> None:
        """Refuse to broadcast a frame that is also read, which would feed the estimate back."""
        for name, entry in system.entries().items():
            if (frame := getattr(entry, "tf", None)) in self._outputs.frames:
                raise InputError(
                    f"'{name}' reads the TF frame '{frame}', which this node would broadcast too; "
                    "set the parameter 'tf_prefix', or rename the part"
                )

    def _receive(self, name: str, stamp: int, reading: Array, arrival: int) -> None:
        """Take a reading in the system's frame. It may have waited for TF since its arrival."""
        now = self._time()
        if now < self._last_time and name not in self._pipeline.system.switches():
            return  # a bag has looped, and the reading may be of either pass
        if (received := self._inputs.received(arrival)) is None:
            received = (self._ros_time() or now) - (now - arrival)  # there is none without /clock
        self._pipeline.receive(name, stamp, reading, now, received)
        if self._simulated_time:
            self._simulated_time.note_reading()

    def _report(self) -> list[Health]:
        """Return the diagnostics, and show their troubles in RViz."""
        report = self._health()
        self._outputs.markers.note_health(report)
        if not self._published and self._diagnosis.is_idle(self._time()):
            for topic, data in self._outputs.without_estimate(self.now()).items():
                self._outlets[topic].publish(data)
        self._published = False
        return report

    def _health(self) -> list[Health]:
        """Return the pipeline's diagnosis, with what only the node can know."""
        system = self._pipeline.system
        names = {f"sensor {name}": name for name in system.sensors}
        names |= {f"actuator {name}": name for name in system.actuators}
        report = [
            self._inputs.explain(names[entry.name], entry) if entry.name in names else entry
            for entry in self._diagnosis.report(self._time())
        ]
        report += self._inputs.tf_health()
        return [*report, self._simulated_time.health()] if self._simulated_time else report

    def _publish(self, result: Result) -> None:
        """Serve the topics that had subscribers last time, and only then ask which have some now."""
        self._published = True
        others = []
        for output in self._outputs.due(result):
            if output.after_urgent and sys.platform != "win32":
                # What controllers read is out. Its receivers may have been woken on our processor.
                os.sched_yield()
            if output.topic in self._wanted:
                self._send(output, result)
            else:
                others.append(output)
        self._wanted = {t for t, outlet in self._outlets.items() if outlet.get_subscription_count()}
        for output in others:
            if output.topic in self._wanted:
                self._send(output, result)

    def _send(self, output: Output, result: Result) -> None:
        if data := output.build(result):
            self._outlets[output.topic].publish(data)

    def _tare(self, name: str, _request: Any, response: Any) -> Any:
        try:
            if self._diagnosis.is_idle(self._time()):
                raise InputError("there is nothing to tare, since no readings are coming in")
            self._pipeline.estimator.tare(name)
        except InputError as error:
            response.success, response.message = False, str(error)
        else:
            response.success, response.message = True, f"'{name}' is tared"
        return response

    def _reset(self, _request: Any, response: Any) -> Any:
        self._pipeline.reset()
        response.success, response.message = True, "the next estimate starts cold"
        return response


def main() -> int:
    """Run the node."""
    return run(EstimatorNode)


if __name__ == "__main__":
    sys.exit(main())
