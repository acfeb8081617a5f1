"""Sensor readings to and from their messages. `decoder.py` brings them into the system's frame."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from cmrse_ros.common.covariance import covariance_of, with_covariance
from cmrse_ros.common.errors import ReadingError
from cmrse_ros.common.poses import Array, decode_pose, quaternions, row_from_pose
from cmrse_ros.messages import bends, imu, store
from cmrse_ros.messages.arrays import FLOAT_ARRAY
from cmrse_ros.messages.flat import read_flat
from cmrse_ros.messages.imu import IMU
from cmrse_ros.messages.pose_types import (
    POINT,
    POSE,
    POSE_ARRAY,
    POSE_TYPES,
    POSE_WITH_COVARIANCE,
    UNKNOWN,
    Row,
)
from cmrse_ros.messages.template import SLOT, ListTemplate, Template
from cmrse_ros.messages.transforms import TF_MESSAGE, transform_template
from cmrse_ros.messages.wrenches import VECTOR, WRENCH, read_wrench, wrench_field
from cmrse_ros.model import limits
from cmrse_ros.model.sensors import CurvatureSensor, Layout, LoadSensor
from cmrse_ros.model.system import System

_USUAL_TYPES = {
    Layout.POSE: POSE,
    Layout.POINT: POINT,
    Layout.STRAIN: store.STRAINS,
    Layout.CORES: "cmrse_ros/FbgStrain",
    Layout.BENDS: store.STRAINS,
    Layout.WRENCH: WRENCH,
    Layout.ROTATION: IMU,
    Layout.VECTOR: IMU,
}
_SAME_ARCLENGTH = 1e-4  # m; lets through arclengths that were rounded

# A stamp, a reading, and the frame that it is in, which is empty for the system's own.
Decoded = tuple[int, Array, str]


class AbsentPart(ReadingError):
    """No `Imu` so far has had the part that a sensor reads."""


class ReadingCodec:
    """Converts the readings of one sensor, `pose` actuator or truth entry.

    It writes `message_type`, and reads all of `accepted_types`.
    """

    def __init__(self, system: System, name: str) -> None:
        entries = system.entries()
        self._sensor = sensor = entries[name]
        self.name, self.topic = name, system.topic(name)
        self.tf_frame: str | None = getattr(sensor, "tf", None)
        self._index: int | None = getattr(sensor, "index", None)
        self._scale: float = getattr(sensor, "scale", 1.0)
        self._uncertain = sensor.sigma_from_message
        self._layout, self._shape, self._frame = sensor.layout, sensor.shape(), system.frame
        self._bends = sensor if isinstance(sensor, CurvatureSensor) else None
        if self._bends:
            self._shape = len(self._bends.at), 6  # as its usual message has it
        self._is_pose = sensor.layout is Layout.POSE
        self._of_pose = sensor.layout in (Layout.POSE, Layout.POINT, Layout.ROTATION)
        self._arclengths = np.array([system.locate(place) for place in sensor.places()])
        topic = self.topic.lstrip("/")
        on_topic = [key for key in entries if system.topic(key).lstrip("/") == topic]
        self._shares_imu = len(on_topic) > 1 and self._index is None and not self.tf_frame
        self._has_had_part = False
        self._array_size = 1 + max(getattr(entries[key], "index", None) or 0 for key in on_topic)
        self.accepted_types = self._types()
        self.message_type = self.accepted_types[0]
        # An IMU and a load cell are in their own frames, which go by their names.
        in_own_frame = self.message_type == IMU or name in system.cells()
        self._written_frame = on_topic[0] if in_own_frame else system.frame
        self._child: str | None = None  # of the last message that named one
        # What our own drivers send is decoded by a template too.
        usual = _USUAL_TYPES[sensor.layout]
        self._usual = Template(self._blank(usual))
        self._usual_type = usual if usual in self.accepted_types and usual != IMU else None
        self._template: Template | ListTemplate = (
            transform_template(system.frame, [self.tf_frame])
            if self.tf_frame
            else Template(self._blank(self.message_type))
        )

    def _types(self) -> tuple[str, ...]:
        """Return the types that can hold a reading, with the one to write first."""
        if self.tf_frame:
            return (TF_MESSAGE,)
        if self._index is not None:
            return (POSE_ARRAY,)
        usual = _USUAL_TYPES[self._layout]
        if self._shares_imu:
            return (IMU,)
        if self._layout in (Layout.WRENCH, Layout.VECTOR) and self._shape == (3,):
            return usual, VECTOR
        if not self._of_pose:
            return (usual, FLOAT_ARRAY) if self._bends else (usual,)
        suitable = [
            name
            for name, kind in POSE_TYPES.items()
            if (kind.has_position if self._layout is Layout.POINT else kind.has_orientation)
            and (kind.covariance or not self._uncertain)
        ]
        return tuple(sorted(suitable, key=lambda name: name != usual))

    def needs(self) -> str:
        """Say which types would be right."""
        *others, last = self.accepted_types
        why = ", with its 'index'," if self._index is not None else ""
        why = ", with 'sigma: message'," if self._uncertain else why
        why = ", which shares its topic," if self._shares_imu else why
        return f"'{self.name}'{why} needs {', '.join(others)}{' or ' if others else ''}{last}"

    def encode(
        self, stamp: int, reading: Array, others: Sequence[tuple["ReadingCodec", Array]] = ()
    ) -> bytes:
        """Return the message of a reading, which `decode` turns into that reading again.

        `others` are readings of entries on the same topic. The message marks the rest as absent.
        """
        numbers, together = self._numbers(reading), [(self, reading), *others]
        if self.message_type == IMU:
            parts = {codec._sensor.type: codec._numbers(own) for codec, own in together}
            numbers = imu.imu_numbers(parts)
        elif self.message_type == POSE_ARRAY:
            numbers = np.full((self._array_size, len(UNKNOWN)), np.nan)
            for codec, own in together:
                numbers[codec._index] = codec._numbers(own)
        return self._template.fill(stamp, numbers)

    def _numbers(self, reading: Array) -> Array:
        """Return a reading as its message holds it."""
        if self._bends:
            return bends.as_strains(self._bends, reading)
        if not self._of_pose:
            return reading
        if self._layout is Layout.ROTATION:
            return np.append(() if self.message_type == IMU else np.zeros(3), quaternions(reading))
        if self._is_pose:
            numbers = np.array(row_from_pose(reading))
        else:
            numbers = np.append(reading, () if self.message_type == POINT else (0.0, 0.0, 0.0, 1.0))
        if self._scale != 1.0:
            numbers[:3] /= self._scale
        if self._uncertain:
            covariance = covariance_of(reading)
            unknown = np.zeros(36)  # as ROS marks it
            numbers = np.append(
                numbers, unknown if covariance is None else covariance / self._covariance_scale()
            )
        return numbers

    def _blank(self, message_type: str) -> Any:
        slots, pose = np.full(self._shape, SLOT).ravel(), store.pose([SLOT] * 7)
        fields: tuple[Any, ...]
        if message_type == POSE:
            fields = (pose,)
        elif message_type == POINT:
            fields = (store.kind("geometry_msgs/Point")(*slots),)
        elif message_type == POSE_WITH_COVARIANCE:
            fields = (store.kind("geometry_msgs/PoseWithCovariance")(pose, np.full(36, SLOT)),)
        elif message_type == POSE_ARRAY:
            fields = ([pose] * self._array_size,)
        elif message_type == IMU:
            fields = imu.imu_fields()
        elif message_type == WRENCH:
            fields = (wrench_field(slots.tolist()),)
        elif self._layout is not Layout.CORES:
            fields = self._arclengths, slots, np.empty(0)
        else:
            fields = self._shape[1], slots
        return store.kind(message_type)(store.header(0, self._written_frame), *fields)

    def decode(self, data: bytes, message_type: str = "") -> Decoded | None:
        """Return what a message holds for this entry, if anything, or raise `ReadingError`.

        The type is `message_type` unless given. TF is left to the decoder.
        """
        message_type = message_type or self.message_type
        if message_type == self._usual_type and (stamp := self._usual.match(data)) is not None:
            if self._of_pose:
                return stamp, self._reading(self._usual.numbers(data)), ""
            values = self._usual.array(data, self._shape)
            return stamp, bends.from_strains(self._bends, values) if self._bends else values, ""
        try:
            self._check(data, message_type)
            if isinstance(self._sensor, LoadSensor):
                return read_wrench(self._sensor, message_type, data, self._frame)
            if message_type == IMU and self._sensor.type in imu.PARTS:
                return self._imu_part(data)
            if message_type == VECTOR:
                stamp, _, numbers = read_flat(VECTOR, data, 3)
                return stamp, np.array(numbers), ""
            message = _deserialize(data, message_type)
            if self._of_pose:
                return self._pose(message, message_type)
            if self._bends and message_type == FLOAT_ARRAY:
                return 0, bends.from_array(self._bends, message), ""
            return store.stamp_of(message), self._stations(message), ""
        except AbsentPart:
            raise
        except ValueError as error:
            raise ReadingError(self.name, str(error)) from None

    def from_pose(self, pose: Array) -> Array:
        """Return the reading that the pose of a TF frame stands for."""
        if self._layout is Layout.ROTATION:
            return pose[:3, :3].copy()
        reading = pose.copy()
        reading[:3, 3] *= self._scale
        return reading if self._is_pose else reading[:3, 3]

    def _check(self, data: bytes, message_type: str) -> None:
        if message_type not in self.accepted_types:
            raise ValueError(f"is a {message_type}; {self.needs()}")
        if len(data) > limits.MESSAGE_BYTES:
            raise ValueError(f"has {len(data)} bytes; the limit is {limits.MESSAGE_BYTES}")

    def _imu_part(self, data: bytes) -> Decoded | None:
        """Once a part has come, a message without it is one for the others, at their own rates."""
        stamp, numbers = imu.read_part(data, self._sensor.type)
        if numbers is None:
            if self._has_had_part:
                return None
            raise AbsentPart(self.name, imu.absence(self._sensor.type))
        self._has_had_part = True
        is_rotation = self._layout is Layout.ROTATION
        return stamp, self._reading((0, 0, 0, *numbers)) if is_rotation else np.array(numbers), ""

    def _stations(self, message: Any) -> Array:
        stations, width = self._shape
        if self._layout is Layout.CORES and message.cores != width:
            raise ValueError(f"has {message.cores} cores; the system file gives it {width}")
        if len(message.strain) != stations * width:
            raise ValueError(
                f"has {len(message.strain)} values; give {stations} stations of {width}"
            )
        if self._layout is not Layout.CORES and len(given := message.arclength):
            same = (
                len(given) == stations and np.abs(given - self._arclengths).max() < _SAME_ARCLENGTH
            )
            if not same:
                raise ValueError(
                    "its arclengths differ from 'at' in the system file; give those or none"
                )
        values = message.strain.reshape(self._shape)
        return bends.from_strains(self._bends, values) if self._bends else values

    def _pose(self, message: Any, message_type: str) -> Decoded | None:
        kind = POSE_TYPES[message_type]
        self._check_child(getattr(message, "child_frame_id", ""))
        row = self._pick(kind.rows(message))
        if message_type == POSE_ARRAY and all(map(math.isnan, row)):
            return None  # the message is for other entries of the array
        reading = self._reading(row)
        if self._uncertain and kind.covariance:
            reading = with_covariance(reading, kind.covariance(message) * self._covariance_scale())
        frame = message.header.frame_id.lstrip("/") if kind.in_header_frame else ""
        return store.stamp_of(message), reading, "" if frame == self._frame else frame

    def _check_child(self, child: str) -> None:
        """Refuse a topic that mixes the poses of several bodies."""
        last, self._child = self._child, child
        if last not in (None, child):
            raise ValueError(
                f"is the pose of {child[:128]!r}, and the one before was that of {last[:128]!r}; "
                "give each frame its own topic, or read it with 'tf'"
            )

    def _pick(self, rows: list[Row]) -> Row:
        if not rows:
            return UNKNOWN
        if self._index is None and len(rows) > 1:
            raise ValueError(f"has {len(rows)} poses; choose one with 'index', from 0")
        if (index := self._index or 0) >= len(rows):
            raise ValueError(f"has only {len(rows)} poses, and 'index' is {index}, counted from 0")
        return rows[index]

    def _reading(self, row: Row) -> Array:
        if self._layout is Layout.ROTATION:
            return decode_pose(*row)[:3, :3].copy()
        if (scale := self._scale) != 1.0:
            row = (scale * row[0], scale * row[1], scale * row[2], *row[3:])
        return decode_pose(*row) if self._is_pose else np.array(row[:3])

    def _covariance_scale(self) -> Array:
        factors = np.repeat([self._scale, 1.0], 3)
        return np.outer(factors, factors)


def _deserialize(data: bytes, message_type: str) -> Any:
    try:
        return store.deserialize(message_type, data)
    except Exception:  # the decoder fails in many ways on bytes that are no message
        raise ValueError(f"is not a valid {message_type}") from None
