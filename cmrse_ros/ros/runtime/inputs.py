"""The subscriptions behind some sensors, actuators or truth entries: their topics, and TF where needed."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

from rclpy.qos import QoSProfile, ReliabilityPolicy

from cmrse_ros.common.errors import suggest
from cmrse_ros.common.health import Health, Level
from cmrse_ros.messages.decoder import Decoder
from cmrse_ros.messages.encoders import EncoderCodec
from cmrse_ros.messages.transforms import TF_MESSAGE, read_transforms
from cmrse_ros.ros.runtime.base import ACTUATOR_DEPTH, BaseNode
from cmrse_ros.ros.runtime.inbox import Inbox
from cmrse_ros.ros.runtime.topics import CHECK_PERIOD, TypedTopic
from cmrse_ros.ros.runtime.transforms import TF_QOS, TF_STATIC_QOS

_RELEASE_PERIOD = 0.005  # s between looks at readings that wait for a transform


def _best_effort(depth: int) -> QoSProfile:
    return QoSProfile(depth=depth, reliability=ReliabilityPolicy.BEST_EFFORT)


class Inputs:
    """Feeds a decoder. `subscriptions` is kept up to date, for a node that calls `drain`.

    It listens to TF only once a reading needs it. It leaves `/tf` again if `/tf_static` proves to be
    enough, since a node hears its own frames there too.
    """

    def __init__(
        self, node: BaseNode, decoder: Decoder, time: Callable[[], int], depth: int
    ) -> None:
        self._node, self._decoder, self._time = node, decoder, time
        readers: dict[str, list[str]] = {}
        for name, codec in decoder.codecs.items():
            if not codec.tf_frame:
                readers.setdefault(codec.topic, []).append(name)
        self._topics: dict[str, TypedTopic] = {}  # by entry
        for topic, names in readers.items():
            fast = not decoder.system.actuators.keys().isdisjoint(names)
            qos = _best_effort(ACTUATOR_DEPTH if fast else depth * len(names))
            types = decoder.codecs[names[0]].accepted_types
            own = TypedTopic(node, topic, types, partial(self._receive, names), qos)
            self._topics |= dict.fromkeys(names, own)
        self._encoders = {name: codec for codec in decoder.encoders for name in codec.names}
        for encoders in decoder.encoders:
            receive, qos = partial(self._receive_encoders, encoders), _best_effort(ACTUATOR_DEPTH)
            own = TypedTopic(
                node,
                encoders.topic,
                encoders.accepted_types,
                receive,
                qos,
                only_word=encoders.has_switch,
            )
            self._topics |= dict.fromkeys(encoders.names, own)
        self._inbox = Inbox(node)
        self._in_hand: int | None = None  # the `arrival` that the decoder was last given
        clock = node.resolve_topic_name("/clock")  # rclpy's own, under `use_sim_time`
        self._clock = next((own for own in node.subscriptions if own.topic_name == clock), None)
        self._tf: Any = None
        self._tf_static: Any = None
        self.subscriptions = self._inbox.subscriptions
        self._check()
        node.every(CHECK_PERIOD, self._check)

    def drain(self) -> float:
        """Take all that has arrived, and return the seconds until this is due even if nothing does."""
        self._inbox.drain()
        if not self._decoder.held:
            return math.inf
        self._decoder.release(self._time())
        if self._tf is None:
            self._update_subscriptions()
        return _RELEASE_PERIOD

    def received(self, arrival: int) -> int | None:
        """Return the ROS time at which the middleware got a reading, unless the decoder has held it."""
        return self._inbox.received if arrival == self._in_hand else None

    def explain(self, name: str, health: Health) -> Health:
        """Return an entry's health, with what only its subscriptions can know."""
        if health.cause == "off":
            return health
        codec = self._encoders.get(name) or self._decoder.codecs[name]
        if name in self._topics and (problem := self._topics[name].problem):
            message = f"wrong type: {problem}; {codec.needs()}"
            return health._replace(level=Level.ERROR, message=message, cause="wrong_type")
        if isinstance(codec, EncoderCodec):
            if absence := codec.absence(name):
                if health.cause == "assumed":
                    message = f"'{self._topics[name].name}' {absence}; its 'initial' is assumed"
                    return health._replace(message=message)
                message = f"silent: '{self._topics[name].name}' {absence}"
                return health._replace(level=Level.ERROR, message=message, cause="no_joint")
        elif problem := self._frame_problem(codec.tf_frame):
            return health._replace(level=Level.ERROR, message=problem, cause="no_frame")
        if health.level is Level.OK and (frame := self._decoder.lacking.get(name)):
            note = f"'origin' stands in for the frame {frame[:128]!r}, which TF lacks"
            return health._replace(message=f"{health.message}; {note}")
        return health

    def tf_health(self) -> list[Health]:
        """Return the state of TF, once a reading has needed it."""
        if suspicions := self._decoder.buffer.suspicions():
            return [Health("tf", Level.WARN, suspicions[0], {}, "two_sources")]
        return [Health("tf", Level.OK, "ok", {})] if self._tf_static else []

    def _frame_problem(self, frame: str | None) -> str:
        if not frame or self._decoder.path(frame).moving():
            return ""
        links = self._decoder.buffer.links
        known = {*links, *(link.parent for link in links.values())}
        if frame in known:
            return f"silent: no transform on '/tf' moves the frame '{frame}'"
        return f"silent: TF has no frame '{frame}'; {suggest(frame, sorted(known))}"

    def _check(self) -> None:
        for topic in dict.fromkeys(self._topics.values()):
            topic.check()
        self._decoder.release(self._time())
        self._update_subscriptions()

    def _update_subscriptions(self) -> None:
        if self._decoder.needs_tf() and self._tf is None:
            self._tf = self._node.subscribe(TF_MESSAGE, "/tf", self._receive_tf, TF_QOS)
            self._tf_static = self._tf_static or self._node.subscribe(
                TF_MESSAGE, "/tf_static", self._receive_static, TF_STATIC_QOS
            )
        elif self._tf is not None and not self._decoder.needs_tf():
            self._node.destroy_subscription(self._tf)
            self._tf = None
        topics = (topic.subscription for topic in dict.fromkeys(self._topics.values()))
        # These come first, so that readings find the time and the transforms that arrived with them.
        first = (own for own in (self._clock, self._tf) if own is not None)
        self._inbox.follow([*first, *topics])

    def _receive(self, names: list[str], message_type: str, data: bytes) -> None:
        arrival = self._in_hand = self._time()
        for name in names:
            self._decoder.add_message(name, message_type, data, arrival)

    def _receive_encoders(self, codec: EncoderCodec, message_type: str, data: bytes) -> None:
        arrival = self._in_hand = self._time()
        self._decoder.add_encoders(codec, data, arrival, message_type)

    def _receive_tf(self, data: bytes) -> None:
        transforms = read_transforms(data)
        if (first := next(transforms, None)) and not self._decoder.is_idle_echo(first):
            self._decoder.add_transforms([first, *transforms], self._time(), static=False)

    def _receive_static(self, data: bytes) -> None:
        self._decoder.add_transforms(list(read_transforms(data)), self._time(), static=True)
