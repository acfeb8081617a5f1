"""The message types, and their headers."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import cache
from typing import Any

from rosbags.serde import SerdeError
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from rosbags.typesys.store import Typestore

from cmrse_ros.common.health import Health
from cmrse_ros.common.share import share_folder
from cmrse_ros.common.time import SECOND

STRAINS, STATE = "cmrse_ros/StrainArray", "cmrse_ros/SystemState"
DIAGNOSTICS = "diagnostic_msgs/DiagnosticArray"

BODY = 4  # bytes of CDR's encapsulation. Alignment counts from after it.
BYTE_ORDERS = {b"\0\0": ">", b"\0\1": "<"}  # by the encapsulation's first two bytes
SPARE = 16  # bytes after a message, at the most


@cache
def typestore() -> Typestore:
    """Return the types of ROS 2 Jazzy and our own."""
    store = get_typestore(Stores.ROS2_JAZZY)
    for path in sorted((share_folder() / "msg").glob("*.msg")):
        store.register(get_types_from_msg(path.read_text("utf-8"), f"cmrse_ros/msg/{path.stem}"))
    return store


def full_name(short: str) -> str:
    """Turn `package/Type` into `package/msg/Type`."""
    return short.replace("/", "/msg/")


def short_name(full: str) -> str:
    """Turn `package/msg/Type` into `package/Type`."""
    return full.replace("/msg/", "/")


@cache
def kind(short: str) -> Any:
    """Return the class of `package/Type`, whose arguments are its fields."""
    return typestore().types[full_name(short)]


def serialize(message: Any) -> bytes:
    """Return a message as little-endian CDR."""
    return bytes(typestore().serialize_cdr(message, message.__msgtype__, little_endian=True))


def deserialize(short: str, data: bytes) -> Any:
    """Return the message of type `package/Type` in some bytes."""
    # Fast DDS leaves room to align each empty array as if it had items, and rosbags refuses the rest.
    for spare in range(0, SPARE, 4):
        with suppress(SerdeError):
            return typestore().deserialize_cdr(data[: len(data) - spare], full_name(short))
    return typestore().deserialize_cdr(data[:-SPARE], full_name(short))


def time(stamp: int) -> Any:
    """Return a time given in nanoseconds."""
    return kind("builtin_interfaces/Time")(*divmod(stamp, SECOND))


def header(stamp: int, frame: str) -> Any:
    """Return a header."""
    return kind("std_msgs/Header")(time(stamp), frame)


def stamp_of(message: Any) -> int:
    """Return the stamp of a message in nanoseconds."""
    return int(message.header.stamp.sec * SECOND + message.header.stamp.nanosec)


def pose(row: Sequence[float]) -> Any:
    """Return the pose `x y z qx qy qz qw`."""
    position = kind("geometry_msgs/Point")(*row[:3])
    orientation = kind("geometry_msgs/Quaternion")(*row[3:])
    return kind("geometry_msgs/Pose")(position, orientation)


def diagnostics(stamp: int, node: str, report: Iterable[Health]) -> bytes:
    """Return a `DiagnosticArray`, with each entry named `node: name`."""
    pair, status = kind("diagnostic_msgs/KeyValue"), kind("diagnostic_msgs/DiagnosticStatus")
    entries = [
        status(
            int(health.level),
            f"{node}: {health.name}",
            health.message,
            node,
            [
                pair(key, f"{v:.4g}" if isinstance(v, float) else str(v))
                for key, v in health.values.items()
            ],
        )
        for health in report
    ]
    return serialize(kind(DIAGNOSTICS)(header(stamp, ""), entries))
