"""The recent history of a TF tree. It interpolates as tf2 does, and needs no ROS."""

import math
from bisect import bisect_left
from collections import deque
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
_JUMP = SECOND // 2  # back in time, which two transforms in a row prove
_STAND_IN = SECOND // 20  # the farthest that a transform may be from a stamp that none brackets
_GONE = SECOND  # of silence, after which one of a frame's two sources is taken to have ended
_UNIT_ERROR = 0.01  # in a quaternion's length
# Two sources agree within what a pose loses when it is typed with three decimals.
_SAME_PLACE, _SAME_TURN = 1e-3, 5e-3  # m, rad
_SPIKE = 10  # times as far from both its neighbours as they are from each other
_SPIKES = 5  # within the history, which no noise explains
_ONE_SOURCE = "stop one of its publishers"


class Link:
    """The poses of one frame in its parent.

    A transform that is no pose, such as one with NaN, is ignored. But where the frame is itself a
    reading (`tracked`), it marks a hidden tool, and nothing is interpolated in its place.
    """

    def __init__(self, parent: str, child: str, *, static: bool) -> None:
        self.parent, self.child, self.static = parent, child, static
        self.has_varied = self.tracked = False
        self.heard = 0  # when its last pose arrived, by the caller's clock
        self.fixed: Link | None = None  # what `/tf_static` says of a frame that is on `/tf` too
        self.left: tuple[str, int] | None = None  # the parent before this one, and its last stamp
        self.contested: tuple[str, int] | None = None  # another parent that goes on claiming it
        self._stamps: list[int] = []
        self._rows: list[Row] = []
        self._invalid: dict[int, Row] = {}
        self._late: tuple[int, Row] | None = None  # the last transform, if it was far in the past
        self._spikes: deque[int] = deque(maxlen=_SPIKES)
        self._replaced = self._used = False
        self._jumped: int | None = None  # the stamp of the last of too many spikes

    @property
    def is_known(self) -> bool:
        """Whether any of its transforms was a pose."""
        return bool(self._stamps)

    @property
    def newest(self) -> int:
        """The stamp of its last pose, or zero."""
        return self._stamps[-1] if self._stamps else 0

    def add(self, stamp: int, row: Row, arrival: int = 0) -> None:
        """Keep a transform, in place of any with the same stamp."""
        stamps, rows = self._stamps, self._rows
        if not _is_pose(row):
            self._invalid[stamp] = row
            if len(self._invalid) > _MOST_TRANSFORMS:
                del self._invalid[next(iter(self._invalid))]
            return
        self._invalid.pop(stamp, None)
        self.has_varied |= bool(rows) and row != rows[-1]
        self.heard = arrival
        if self.static:
            self._replaced |= bool(rows) and _distance(row, rows[0]) > 1
            stamps[:], rows[:] = [stamp], [row]
            return
        late = stamp < self.newest - _JUMP
        if late and self._late:  # time has restarted
            stamps[:], rows[:], late = [self._late[0]], [self._late[1]], False
            self._spikes.clear()
        self._late = (stamp, row) if late else None
        if stamps and stamp < stamps[-1] - _HISTORY:
            return
        at = bisect_left(stamps, stamp)
        stop = at + (at < len(stamps) and stamps[at] == stamp)
        if (stop > at and _distance(row, rows[at]) > _SPIKE) or (
            at > 1 and _is_spike(rows[at - 2], rows[at - 1], row)
        ):
            self._spikes.append(stamp)
            if len(self._spikes) == _SPIKES and self._spikes[0] > stamp - _HISTORY:
                self._jumped = stamp
        stamps[at:stop], rows[at:stop] = [stamp], [row]
        if stamps[0] < stamps[-1] - _HISTORY or len(stamps) > _MOST_TRANSFORMS:
            del stamps[0], rows[0]

    def suspicion(self, *, ever: bool) -> str:
        """Return why the frame may have two sources, where a single one could do the same."""
        if not self._used:
            return ""
        if self._replaced:
            sign = "has had two different transforms on '/tf_static', and the later one is used"
        elif self._jumped is not None and (ever or abs(self.newest - self._jumped) < _HISTORY):
            sign = "jumps back and forth on '/tf'"
        else:
            return ""
        return f"the frame {self.child[:128]!r} {sign}; if it has two publishers, stop one"

    def covers(self, stamp: int) -> bool:
        """Return whether waiting for more transforms cannot change the pose at a stamp."""
        return (
            self.static
            or (bool(self._stamps) and self._stamps[0] <= stamp <= self._stamps[-1])
            or (self.tracked and stamp in self._invalid)
            or self._is_fixed_again(stamp)
        )

    def pose(self, stamp: int) -> Array:
        """Return the pose at a stamp, or raise `ValueError`."""
        self._used = True
        try:
            return pose_from_row(*self._undisputed(stamp))
        except ValueError as error:
            raise ValueError(
                f"needs the transform from {self.parent[:128]!r} to {self.child[:128]!r}, but {error}"
            ) from None

    def _is_fixed_again(self, stamp: int) -> bool:
        same_parent = self.fixed is not None and self.fixed.parent == self.parent
        return same_parent and stamp > self.newest + _GONE

    def _undisputed(self, stamp: int) -> Row:
        """Return the pose at a stamp, unless another source says otherwise."""
        if self.contested and abs(stamp - self.contested[1]) < _GONE:
            other = self.contested[0][:128]
            raise ValueError(
                f"'/tf' keeps giving that frame the parent {other!r} too; {_ONE_SOURCE}"
            )
        if self.fixed is None:
            return self._row(stamp)
        if self.fixed.parent != self.parent:
            other = self.fixed.parent[:128]
            raise ValueError(f"'/tf_static' gives that frame the parent {other!r}; {_ONE_SOURCE}")
        fixed = self.fixed._row(stamp)
        if not self._is_fixed_again(stamp) and _distance(fixed, row := self._row(stamp)) > 1:
            metres, angle = _gap(fixed, row)
            raise ValueError(
                f"'/tf' and '/tf_static' both have it, {1e3 * metres:.1f} mm and {angle:.3f} rad "
                f"apart; {_ONE_SOURCE}"
            )
        return fixed

    def _row(self, stamp: int) -> Row:
        stamps, rows = self._stamps, self._rows
        if self.tracked and not self.static and stamp in self._invalid:
            return self._invalid[stamp]
        if not stamps:
            raise ValueError("each that has come has NaN, or a quaternion that is not of length 1")
        at = min(bisect_left(stamps, stamp), len(stamps) - 1)
        if self.static or stamps[at] == stamp:
            return rows[at]
        if stamps[0] < stamp < stamps[-1]:
            part = (stamp - stamps[at - 1]) / (stamps[at] - stamps[at - 1])
            return _interpolate(rows[at - 1], rows[at], part)
        if abs(gap := stamp - stamps[at]) > _STAND_IN:
            which, side = ("newest", "before") if gap > 0 else ("oldest", "after")
            raise ValueError(
                f"its {which} is {abs(gap) / SECOND:.3g} s {side} the reading; "
                "check that it is still published, and on the same clock"
            )
        return rows[at]


def _is_pose(row: Row) -> bool:
    return math.isfinite(math.hypot(*row[:3])) and abs(math.hypot(*row[3:]) - 1) <= _UNIT_ERROR


def _gap(a: Row, b: Row) -> tuple[float, float]:
    """Return the distance and the angle between two poses."""
    dot = a[3] * b[3] + a[4] * b[4] + a[5] * b[5] + a[6] * b[6]
    cosine = abs(dot) / (math.hypot(*a[3:]) * math.hypot(*b[3:]))
    return math.dist(a[:3], b[:3]), 2 * math.acos(min(1.0, cosine))


def _distance(a: Row, b: Row) -> float:
    """Return how far two poses are apart, where up to 1 they agree."""
    metres, angle = _gap(a, b)
    return max(metres / _SAME_PLACE, angle / _SAME_TURN)


def _is_spike(before: Row, row: Row, after: Row) -> bool:
    """Return whether a pose lies far off the way between its neighbours."""
    step = _distance(row, after)
    return step > _SPIKE and step > _SPIKE * _distance(before, after)


def _interpolate(a: Row, b: Row, part: float) -> Row:
    """Return a pose on the straight line, and on the shortest arc, from one pose to another."""
    lengths = math.hypot(*a[3:]), math.hypot(*b[3:])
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

    def latest(self, arrival: int, timeout: int) -> int:
        """Return the last stamp that all links have, for a reading without one, as tf2 does.

        Raises `ValueError` if a link had been silent for over `timeout` when the reading arrived.
        """
        moving = [link for link in self.moving() if not link.fixed]
        for link in moving:
            if (silence := arrival - link.heard) > timeout + _STAND_IN:
                raise ValueError(
                    f"has no stamp, and no transform to {link.child[:128]!r} has come for "
                    f"{silence / SECOND:.3g} s; check that it is still published, or raise 'tf_timeout'"
                )
        return min((link.newest for link in moving or self.moving()), default=0)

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

    def add(self, transform: Transform, *, static: bool, arrival: int = 0) -> None:
        """Keep a transform. A frame that gets a new parent forgets its poses in the old one."""
        stamp, parent, child, row = transform
        link = old = self.links.get(child)
        if link is None or link.parent != parent or link.static != static:
            if not parent or not child or parent == child:
                return
            if len(self.links) >= _MOST_FRAMES if old is None else not _is_pose(row):
                return
            link = self.links[child] = Link(parent, child, static=static)
            if old and not static:
                link.fixed = old if old.static and old.is_known else old.fixed
                link.left = None if old.static else (old.parent, old.newest)
                if old.left and old.left[0] == parent and abs(stamp - old.left[1]) < _GONE:
                    link.contested = link.left
        link.add(stamp, row, arrival)

    def suspicions(self, *, ever: bool = False) -> list[str]:
        """Return a warning for each frame in use that seems to have two sources, now or `ever`."""
        return [words for link in self.links.values() if (words := link.suspicion(ever=ever))]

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
