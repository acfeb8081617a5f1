"""The recent history of a TF tree. It interpolates as tf2 does, and needs no ROS."""

import math
from bisect import bisect_left
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from cmrse_ros.common.poses import Array, inverse, pose_from_row
from cmrse_ros.common.time import SECOND
from cmrse_ros.messages.pose_types import Row
from cmrse_ros.messages.transforms import Transform

_HISTORY = 10 * SECOND  # as in tf2
_MOST_TRANSFORMS = 20_000  # of one frame; ten seconds at 2 kHz
_MOST_FRAMES = 10_000  # bounds the memory where a publisher keeps inventing names
_JUMP = (
    SECOND // 2
)  # a transform older than its frame's newest by more means that time has restarted
_STAND_IN = SECOND // 20  # the farthest that a transform may be from a stamp that none brackets


class Link:
    """The poses of one frame in its parent."""

    def __init__(self, parent: str, child: str, *, static: bool) -> None:
        self.parent, self.child, self.static = parent, child, static
        self.has_varied = False
        self._stamps: list[int] = []
        self._rows: list[Row] = []

    def add(self, stamp: int, row: Row) -> None:
        """Keep a transform, in place of any with the same stamp."""
        stamps, rows = self._stamps, self._rows
        self.has_varied |= bool(rows) and row != rows[-1]
        if self.static or not stamps or stamp < stamps[-1] - _JUMP:
            stamps[:], rows[:] = [stamp], [row]
            return
        at = bisect_left(stamps, stamp)
        stop = at + (at < len(stamps) and stamps[at] == stamp)
        stamps[at:stop], rows[at:stop] = [stamp], [row]
        if stamps[0] < stamps[-1] - _HISTORY or len(stamps) > _MOST_TRANSFORMS:
            del stamps[0], rows[0]

    def covers(self, stamp: int) -> bool:
        """Return whether the pose at a stamp is known without extrapolation."""
        return self.static or self._stamps[0] <= stamp <= self._stamps[-1]

    def pose(self, stamp: int) -> Array:
        """Return the pose at a stamp, or raise `ValueError`. NaN passes through."""
        stamps, rows = self._stamps, self._rows
        at = min(bisect_left(stamps, stamp), len(stamps) - 1)
        try:
            if self.static or stamps[at] == stamp:
                return pose_from_row(*rows[at])
            if self.covers(stamp):
                part = (stamp - stamps[at - 1]) / (stamps[at] - stamps[at - 1])
                return pose_from_row(*_interpolate(rows[at - 1], rows[at], part))
            if abs(gap := stamp - stamps[at]) > _STAND_IN:
                which, side = ("newest", "before") if gap > 0 else ("oldest", "after")
                raise ValueError(
                    f"its {which} is {abs(gap) / SECOND:.3g} s {side} the reading; "
                    "check that it is still published, and on the same clock"
                )
            return pose_from_row(*rows[at])
        except ValueError as error:
            raise ValueError(
                f"needs the transform from {self.parent[:128]!r} to {self.child[:128]!r}, but {error}"
            ) from None


def _interpolate(a: Row, b: Row, part: float) -> Row:
    """Return a pose on the straight line, and on the shortest arc, from one pose to another."""
    lengths = math.hypot(*a[3:]), math.hypot(*b[3:])
    for row, length in zip((a, b), lengths, strict=True):
        if not math.isclose(length, 1.0, abs_tol=0.01):
            return row  # it is no pose, and must not be blended into one
    cosine = sum(p * q for p, q in zip(a[3:], b[3:], strict=True)) / math.prod(lengths)
    angle = max(math.acos(min(abs(cosine), 1.0)), 1e-9)
    first = math.sin((1 - part) * angle) / math.sin(angle) / lengths[0]
    second = math.copysign(math.sin(part * angle) / math.sin(angle), cosine) / lengths[1]
    return (
        *(p + part * (q - p) for p, q in zip(a[:3], b[:3], strict=True)),
        *(first * p + second * q for p, q in zip(a[3:], b[3:], strict=True)),
    )


class Path(NamedTuple):
    """The links between a frame and a target: up to their common ancestor, and down again."""

    up: list[Link]
    down: list[Link]
    complete: bool  # if not, the two are in different trees, and `up` leads to the frame's root

    def root(self, frame: str) -> str:
        """Return the frame at which the way up from `frame` ends."""
        return self.up[-1].parent if self.up else frame

    def moving(self) -> list[Link]:
        """Return the links that are not static, starting at the frame."""
        return [link for link in (*self.up, *self.down) if not link.static]

    def covers(self, stamp: int, ignored: Collection[str] = ()) -> bool:
        """Return whether no link has to be extrapolated, but for those of some frames."""
        return all(link.covers(stamp) or link.child in ignored for link in self.moving())

    def pose(self, stamp: int) -> Array:
        """Return the pose of the frame in the target, or in its root, or raise `ValueError`."""
        poses = [link.pose(stamp) for link in self.up]
        poses += [inverse(link.pose(stamp)) for link in self.down]
        result = poses[0] if poses else np.eye(4)
        for pose in poses[1:]:
            result = pose @ result
        return result


class TransformBuffer:
    """Takes the transforms of `/tf` and `/tf_static`, and finds paths between frames."""

    def __init__(self) -> None:
        self.links: dict[str, Link] = {}  # by child

    def add(self, transform: Transform, *, static: bool) -> None:
        """Keep a transform. A frame that gets a new parent forgets the old one."""
        stamp, parent, child, row = transform
        link = self.links.get(child)
        if link is None or link.parent != parent or link.static != static:
            if not parent or not child or parent == child:
                return
            if link is None and len(self.links) >= _MOST_FRAMES:
                return
            link = self.links[child] = Link(parent, child, static=static)
        link.add(stamp, row)

    def path(self, target: str, frame: str) -> Path:
        """Return the way from a frame to a target."""
        up, down = self._ancestry(frame), self._ancestry(target)
        if (up[-1].parent if up else frame) != (down[-1].parent if down else target):
            return Path(up, [], False)
        while up and down and up[-1] is down[-1]:
            del up[-1], down[-1]
        return Path(up, down[::-1], True)

    def _ancestry(self, frame: str) -> list[Link]:
        links: dict[str, Link] = {}
        while frame in self.links and frame not in links:  # a faulty tree can have a loop
            links[frame] = self.links[frame]
            frame = links[frame].parent
        return list(links.values())
