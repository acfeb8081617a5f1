"""Real nodes in separate processes, and a real rclpy node to talk to them."""

import importlib
import tempfile
import time
from contextlib import ExitStack

import rclpy
from node_server import ForkedNode
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.signals import SignalHandlerOptions

from cmrse_ros.messages.readings import ReadingCodec
from cmrse_ros.messages.store import stamp_of
from cmrse_ros.ros.launch.local import private_domain, stop_nodes
from cmrse_ros.ros.runtime.base import message_class
from cmrse_ros.ros.runtime.peers import Peers


class Lab(ExitStack):
    def __enter__(self):
        self.enter_context(private_domain())
        rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
        self.callback(rclpy.shutdown)
        self.executor = SingleThreadedExecutor()
        self.node = self.adopt(rclpy.create_node("test"))
        self.logs = {}
        self.clients = {}
        self.health = {}
        self.node.create_subscription(
            message_class("diagnostic_msgs/DiagnosticArray"), "/diagnostics", self._note, 50
        )
        return self

    def adopt(self, node):
        """Run a node in this process."""
        self.callback(node.destroy_node)
        self.executor.add_node(node)
        return node

    def _note(self, message):
        for entry in message.status:
            values = {pair.key: pair.value for pair in entry.values}
            self.health[entry.name] = values | {"level": entry.level[0], "message": entry.message}

    def says(self, name, words):
        return words in self.health.get(name, {}).get("message", "")

    def start(self, name, **parameters):
        log = self.enter_context(tempfile.NamedTemporaryFile("a+"))  # noqa: SIM115
        process = ForkedNode(name, parameters, log)
        self.logs[process] = log
        self.callback(stop_nodes, process)
        return process

    def log(self, process):
        self.logs[process].seek(0)
        return self.logs[process].read()

    def listen(self, short, topic, reliable=True):
        """Return the list that a topic's messages, decoded by rclpy, will arrive in."""
        heard = []
        qos = QoSProfile(
            depth=1000,
            reliability=ReliabilityPolicy.RELIABLE if reliable else ReliabilityPolicy.BEST_EFFORT,
        )
        self.node.create_subscription(message_class(short), topic, heard.append, qos)
        return heard

    def sender(self, short, topic):
        """Return a function that publishes on a topic, once somebody listens."""
        publisher = self.node.create_publisher(message_class(short), topic, 10)
        self.until(publisher.get_subscription_count)
        return publisher.publish

    def meet(self, *names):
        """Wait until some nodes and this one know all of each other's topics so far."""
        self.until(Peers(self.node, names).ready)

    def feeder(self, system, peer="estimator"):
        """Return a function that publishes readings, once a node listens."""
        codecs = {name: ReadingCodec(system, name) for name in system.sensors}
        self.senders = {n: self.sender(c.message_type, c.topic) for n, c in codecs.items()}
        self.meet(peer)

        def feed(stamp, readings):
            for name, reading in readings.items():
                self.senders[name](codecs[name].encode(stamp, reading))

        return feed

    def call(self, short, name, request=None):
        package, kind = short.split("/")
        kind = getattr(importlib.import_module(f"{package}.srv"), kind)
        if (client := self.clients.get(name)) is None:
            client = self.clients[name] = self.node.create_client(kind, name)
            self.until(client.service_is_ready)
            self.spin(0.3)
        for _ in range(6):  # a request is lost if it overtakes discovery
            future = client.call_async(kind.Request(**request or {}))
            self.executor.spin_until_future_complete(future, 15)
            if future.done():
                return future.result()
        raise AssertionError(f"{name} does not answer")

    def set(self, node, name, value):
        request = {"parameters": [rclpy.Parameter(name, value=value).to_parameter_msg()]}
        assert (
            self.call("rcl_interfaces/SetParameters", f"{node}/set_parameters", request)
            .results[0]
            .successful
        )

    def until(self, condition, timeout=90):
        deadline = time.monotonic() + timeout
        while not condition():
            assert time.monotonic() < deadline, "\n".join(
                [str(self.health), *map(self.log, self.logs)]
            )
            self.executor.spin_once(0.01)

    def spin(self, seconds):
        end = time.monotonic() + seconds
        while (left := end - time.monotonic()) > 0:
            self.executor.spin_once(left)


def by_stamp(messages):
    return {stamp_of(message): message for message in messages}


def xyz(value):
    return [value.x, value.y, value.z]


def row(position, rotation):
    return [*xyz(position), *xyz(rotation), rotation.w]
