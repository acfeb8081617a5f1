"""Sensor readings to and from their messages."""

from collections.abc import Callable
from typing import Any

import numpy as np

from cmrse_ros.common.errors import ReadingError
from cmrse_ros.common.poses import Array, decode_pose, row_from_pose
from cmrse_ros.messages import store
from cmrse_ros.messages.template import SLOT, Template
from cmrse_ros.model import limits
from cmrse_ros.model.sensors import Layout
from cmrse_ros.model.system import System

MESSAGE_TYPES = {
    Layout.POSE: "geometry_msgs/PoseStamped",
    Layout.POINT: "geometry_msgs/PointStamped",
    Layout.STRAIN: "cmrse_ros/StrainArray",
    Layout.CORES: "cmrse_ros/FbgStrain",
}

# Gives the pose of a frame in ours at a stamp, or raises ValueError with the reason.
FrameLookup = Callable[[str, int], Array]


class ReadingCodec:
    """Converts the readings of one sensor or truth entry."""

    def __init__(self, system: System, name: str, lookup: FrameLookup | None = None) -> None:
        sensor = system.sensors.get(name) or system.truth[name]
        self.name = name
        self.topic = system.topic(name)
        self.message_type = MESSAGE_TYPES[sensor.layout]
        self._layout, self._shape, self._frame = sensor.layout, sensor.shape(), system.frame
        self._arclengths = np.array([system.locate(place) for place in sensor.places()])
        self._lookup = lookup
        self._template = Template(self._blank())

    def encode(self, stamp: int, reading: Array) -> bytes:
        """Return the message of a reading."""
        numbers = np.array(row_from_pose(reading)) if self._layout is Layout.POSE else reading
        return self._template.fill(stamp, numbers)

    def _blank(self) -> Any:
        slots = np.full(self._shape, SLOT).ravel()
        fields: tuple[Any, ...]
        if self._layout is Layout.POSE:
            fields = (store.pose([SLOT] * 7),)
        elif self._layout is Layout.POINT:
            fields = (store.kind("geometry_msgs/Point")(*slots),)
        elif self._layout is Layout.STRAIN:
            fields = self._arclengths, slots, np.empty(0)
        else:
            fields = self._shape[1], slots
        return store.kind(self.message_type)(store.header(0, self._frame), *fields)

    def decode(self, data: bytes) -> tuple[int, Array]:
        """Return the stamp and the reading in a message, or raise `ReadingError`."""
        try:
            if (usual := self._template.match(data)) is None:
                return self._decode_any(data)
            stamp, numbers = usual
            if self._layout is Layout.POSE:
                return stamp, decode_pose(*numbers.tolist())
            return stamp, numbers.reshape(self._shape)
        except ValueError as error:
            raise ReadingError(self.name, str(error)) from None

    def _decode_any(self, data: bytes) -> tuple[int, Array]:
        if len(data) > limits.MESSAGE_BYTES:
            raise ValueError(f"has {len(data)} bytes; the limit is {limits.MESSAGE_BYTES}")
        try:
            message = store.deserialize(self.message_type, data)
        except Exception:  # the decoder fails in many ways on bytes that are no message
            raise ValueError(f"is not a valid {self.message_type}") from None
        stamp = store.stamp_of(message)
        if self._layout in (Layout.STRAIN, Layout.CORES):
            return stamp, self._stations(message)
        return stamp, self._located(message, stamp)

    def _stations(self, message: Any) -> Array:
        stations, width = self._shape
        if self._layout is Layout.CORES and message.cores != width:
            raise ValueError(f"has {message.cores} cores; the system file gives it {width}")
        if len(message.strain) != stations * width:
            raise ValueError(
                f"has {len(message.strain)} values; give {stations} stations of {width}"
            )
        if self._layout is Layout.STRAIN and len(given := message.arclength):
            same = len(given) == stations and np.abs(given - self._arclengths).max() < 1e-4
            if not same:
                raise ValueError(
                    "its arclengths differ from 'at' in the system file; give those or none"
                )
        return message.strain.reshape(self._shape)

    def _located(self, message: Any, stamp: int) -> Array:
        if self._layout is Layout.POSE:
            p, q = message.pose.position, message.pose.orientation
            reading = decode_pose(p.x, p.y, p.z, q.x, q.y, q.z, q.w)
        else:
            reading = np.array([message.point.x, message.point.y, message.point.z])
        frame = message.header.frame_id.lstrip("/")
        if frame in (self._frame, ""):
            return reading
        if self._lookup is None:
            raise ValueError(
                f"is in the frame {frame[:128]!r}, and only a node with tf2_ros can transform it; "
                f"give it in '{self._frame}'"
            )
        ours = self._lookup(frame, stamp)
        moved = reading.copy()
        if self._layout is Layout.POSE:
            moved[:3] = ours[:3, :3] @ reading[:3]
            moved[:3, 3] += ours[:3, 3]
            return moved
        return ours[:3, :3] @ reading + ours[:3, 3]
