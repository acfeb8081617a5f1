"""What all nodes share: parameters, serialised publishers, and a main loop that ends cleanly."""

import difflib
import gc
import importlib
import math
import signal
import sys
import time
from collections.abc import Callable, Collection, Sequence
from pathlib import Path
from typing import Any, TypeVar

import rclpy
from rcl_interfaces.msg import ParameterDescriptor
from rclpy.callback_groups import MutuallyExclusiveCallbackGroup
from rclpy.exceptions import InvalidParameterTypeException
from rclpy.executors import ExternalShutdownException, SingleThreadedExecutor
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, qos_profile_sensor_data
from rclpy.signals import SignalHandlerOptions
from std_srvs.srv import Trigger

from cmrse_ros.common.errors import InputError
from cmrse_ros.common.health import Health
from cmrse_ros.common.share import system_file
from cmrse_ros.common.time import SECOND
from cmrse_ros.messages import store
from cmrse_ros.messages.encoders import EncoderCodec
from cmrse_ros.messages.readings import ReadingCodec
from cmrse_ros.messages.writers import ReadingWriter, topic_writers
from cmrse_ros.model.loader import load_system
from cmrse_ros.model.system import System
from cmrse_ros.pipeline.channel import REPORT_PERIOD
from cmrse_ros.ros.runtime.console import ConsoleFilter
from cmrse_ros.ros.runtime.waiting import Waiter

T = TypeVar("T", bool, int, float, str)

TF_DEPTH = 100  # messages, as in tf2
ACTUATOR_DEPTH = 400  # messages: 0.4 s at 1 kHz, and the most that Fast DDS keeps by default

_TRUTH_DEPTH = 50  # messages: over a second's
_LONGEST_WAIT = 0.1  # signals are only noticed between waits
_GC_THRESHOLD = 700  # new objects between collections: few, so that each is short
_SLIP = 0.85  # the likeness of two names that differ by a letter or two


def message_class(short: str) -> Any:
    """Return rclpy's class of `package/Type`."""
    package, name = short.split("/")
    return getattr(importlib.import_module(f"{package}.msg"), name)


class _AllButInputs(MutuallyExclusiveCallbackGroup):
    """Keeps the executor away from the subscriptions that a node empties itself."""

    def __init__(self, node: "BaseNode") -> None:
        super().__init__()
        self._node = node

    def can_execute(self, entity: Any) -> bool:
        return entity not in self._node.inputs and super().can_execute(entity)


class BaseNode(Node):
    """A node whose `step` is called after every event, and at the time that it asks for."""

    finished = False
    inputs: Sequence[Any] = ()  # subscriptions that `step` empties itself, for the least latency

    def __init__(self, name: str, **options: Any) -> None:
        super().__init__(name, **options)
        self._group = _AllButInputs(self)

    def step(self) -> float:
        """Do what is due, and return the seconds until something else is."""
        return math.inf

    def expects_reading(self) -> bool:
        """Return whether one of `inputs` is about to come, so that timers and services should wait."""
        return False

    def close(self) -> None:
        """Release what the node holds."""

    def now(self) -> int:
        """Return the node's time in nanoseconds."""
        return int(self.get_clock().now().nanoseconds)

    def setting(
        self, name: str, default: T, description: str, least: float = -math.inf, most: float = 1e12
    ) -> T:
        """Declare a read-only parameter and return it. `1` and `1.0` both serve as numbers."""
        descriptor = ParameterDescriptor(
            description=description, read_only=True, dynamic_typing=True
        )
        value = self.declare_parameter(name, default, descriptor).value
        kind: Any = type(default)
        try:
            if isinstance(value, bool) != (kind is bool) or isinstance(value, list):
                raise ValueError
            if kind in (int, float) and not (least <= float(value) == kind(float(value)) <= most):
                raise ValueError
            return kind(float(value) if kind is int else value)
        except (ValueError, OverflowError):
            bound = f" from {least:g} to {most:g}" if least > -math.inf else ""
            raise InputError(
                f"parameter '{name}': {value!r} is no {kind.__name__}{bound}. {description}"
            ) from None

    def warn_of_slips(self) -> None:
        """Name each given parameter that is nearly one of ours. Others may be meant for other nodes."""
        declared = self.get_parameters_by_prefix("")
        for name in sorted(getattr(self, "_parameter_overrides", {}).keys() - declared.keys()):
            for meant in difflib.get_close_matches(name, declared, 1, _SLIP):
                self.get_logger().warning(
                    f"parameter '{name}' is unknown and has no effect; did you mean '{meant}'?"
                )

    def path_setting(self, name: str, description: str) -> Path:
        """Declare a parameter that must name a file, and return it."""
        if not (text := self.setting(name, "", description)):
            raise InputError(
                f"parameter '{name}' is missing; add --ros-args -p {name}:=PATH. {description}"
            )
        return Path(text).expanduser()

    def system_setting(self) -> System:
        """Declare the parameter `system`, and load that file."""
        path = self.path_setting("system", "The system file (YAML), or a shipped system's name.")
        self.system_path = system_file(str(path))
        return load_system(self.system_path)

    def reading_publisher(self, system: System, name: str) -> tuple[ReadingCodec, Any]:
        """Return the codec and the publisher of a sensor, a `pose` actuator or a truth entry."""
        codec = ReadingCodec(system, name)
        return codec, self._publisher(system, codec, name)

    def topic_publishers(
        self, system: System, names: Collection[str] | None = None
    ) -> list[tuple[EncoderCodec | ReadingWriter, Any]]:
        """Return the writer and the publisher of each topic of all inputs and truth, or of `names`."""
        return [(w, self._publisher(system, w, w.names[0])) for w in topic_writers(system, names)]

    def _publisher(
        self, system: System, writer: EncoderCodec | ReadingCodec | ReadingWriter, name: str
    ) -> Any:
        if isinstance(writer, EncoderCodec) and writer.has_switch:  # its last change still holds
            qos = QoSProfile(depth=ACTUATOR_DEPTH, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        elif writer.topic == "/tf":
            qos = TF_DEPTH
        elif name in system.actuators:
            qos = ACTUATOR_DEPTH
        else:
            qos = qos_profile_sensor_data if name in system.sensors else _TRUTH_DEPTH
        return self.create_publisher(message_class(writer.message_type), writer.topic, qos)

    def subscribe(
        self, short: str, topic: str, callback: Callable[[bytes], object], qos: QoSProfile | int
    ) -> Any:
        """Subscribe to a topic's serialised messages."""
        kind = message_class(short)
        return self.create_subscription(
            kind, topic, callback, qos, callback_group=self._group, raw=True
        )

    def every(self, seconds: float, callback: Callable[[], None]) -> None:
        """Call something from now on, by the steady clock, since ROS time may stand still."""
        steady = rclpy.clock.Clock(clock_type=rclpy.clock.ClockType.STEADY_TIME)
        self.create_timer(seconds, callback, clock=steady)

    def announce(self) -> None:
        """Offer `~/ready`. Call it after all else is subscribed and advertised; see `peers.py`."""

        def answer(_request: Any, response: Any) -> Any:
            response.success = True
            return response

        self.create_service(Trigger, "~/ready", answer)

    def report(self, health: Callable[[], list[Health]]) -> None:
        """Publish diagnostics from now on, and log each new kind of trouble."""
        publisher = self.create_publisher(message_class(store.DIAGNOSTICS), "/diagnostics", 10)
        name = self.get_fully_qualified_name().lstrip("/")
        console = ConsoleFilter()

        def publish() -> None:
            entries = health()
            for entry in console.news(entries, time.monotonic_ns()):
                self.get_logger().warning(f"{entry.name}: {entry.message}")
            if publisher.get_subscription_count():
                publisher.publish(store.diagnostics(self.now(), name, entries))

        self.every(REPORT_PERIOD / SECOND, publish)


def run(make: Callable[[], BaseNode]) -> int:
    """Run a node until it finishes or gets SIGINT or SIGTERM, and return the exit code."""
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.default_int_handler)
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    try:
        node = make()
        try:
            _spin(node)
        finally:
            node.close()
            node.destroy_node()
    except (KeyboardInterrupt, ExternalShutdownException):
        pass
    except (InputError, InvalidParameterTypeException) as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    finally:
        rclpy.try_shutdown()
    return 0


def _spin(node: BaseNode) -> None:
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: setattr(node, "finished", True))
    node.warn_of_slips()
    executor = SingleThreadedExecutor()
    executor.add_node(node)
    wait: Callable[[float], None] = executor.spin_once
    if node.inputs:
        wait = Waiter(node, executor, node.inputs, node.expects_reading)
    gc.freeze()  # a full collection over all that was imported would take several periods
    gc.set_threshold(_GC_THRESHOLD)
    while not node.finished:
        wait(min(max(node.step(), 0.0), _LONGEST_WAIT))
