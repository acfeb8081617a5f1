"""Messages in, readings in the system's frame out. The nodes and the bag reader share it.

There is no clock here: the caller says when each message arrived, and what time it is.
"""

from collections import deque
from collections.abc import Callable, Collection, Sequence
from typing import NamedTuple

import numpy as np

from cmrse_ros.common.covariance import covariance_of, with_covariance
from cmrse_ros.common.errors import ReadingError
from cmrse_ros.common.poses import Array
from cmrse_ros.common.time import SECOND
from cmrse_ros.core.graph.mesh import Mesh
from cmrse_ros.messages.encoders import EncoderCodec, encoder_codecs
from cmrse_ros.messages.readings import AbsentPart, ReadingCodec
from cmrse_ros.messages.transform_buffer import Path, TransformBuffer
from cmrse_ros.messages.transforms import Transform
from cmrse_ros.messages.wrenches import AS_A_CELL
from cmrse_ros.model.sensors import Layout
from cmrse_ros.model.system import System
from cmrse_ros.pipeline.pipeline import Refusal
from cmrse_ros.supervision.repeats import IDENTITY, Repeats

TF_TIMEOUT = 0.1  # s that a reading waits for its transform: one period of TF at 10 Hz

_DISCOVERY = SECOND  # for the publishers of TF to be found, before a frame counts as lacking
_MOST_HELD = 2000  # readings of one sensor; more than a second's
_MOST_FRAMES = 1000  # bounds the memory where a publisher keeps inventing names
_ABSURD = 1e20  # m; NDI's trackers mark a hidden tool with -3.7e28


class _Held(NamedTuple):
    arrival: int
    stamp: int
    reading: Array | None  # None where the pose of the frame is itself the reading
    frame: str


class Decoder:
    """Calls `accept(name, stamp, reading, arrival)` or `refuse` for each reading, in its order.

    A reading in another frame is held until TF covers its stamp, or for `timeout` seconds. At the start,
    it is held for up to a second more, while the publishers of TF are found. From a bag, a frame counts
    as lacking only if the whole bag lacks it. A tracked frame in another tree is read in that tree's root.
    """

    def __init__(
        self,
        system: System,
        names: Collection[str],
        accept: Callable[[str, int, Array, int], None],
        refuse: Callable[[Refusal], None],
        timeout: float = TF_TIMEOUT,
    ) -> None:
        self._frame, self._entries = system.frame, system.entries()
        self.codecs = {n: ReadingCodec(system, n) for n in names if n in self._entries}
        self.encoders = encoder_codecs(system, names)
        self.buffer = TransformBuffer()
        self._accept, self._refuse, self._timeout = accept, refuse, round(timeout * SECOND)
        self._tracked = {n: c.tf_frame for n, c in self.codecs.items() if c.tf_frame}
        self.held: dict[str, deque[_Held]] = {}
        self.system = system
        self._lost: dict[str, Repeats] = {}
        self._first_asked: int | None = None
        self._unfixed: dict[str, None] = {}  # readings' frames that `/tf_static` does not place
        self._needs_own = False
        self.lacking: dict[str, str] = {}  # by entry, the frame for which its `origin` stands in
        # The frames that the caller broadcasts, in their order. They follow from the readings,
        # so waiting for them would be in vain.
        self.own_frames: Sequence[str] = ()
        # Whether TF ever joins a frame to ours, where the future is known.
        self.ever_linked: Callable[[str], bool] | None = None

    def add_message(self, name: str, message_type: str, data: bytes, arrival: int) -> None:
        """Take a message from the topic of an entry."""
        try:
            decoded = self.codecs[name].decode(data, message_type)
        except ReadingError as error:
            kind = "missing" if isinstance(error, AbsentPart) else "malformed"
            self._refuse(Refusal(arrival, name, error.problem, kind))
            return
        if decoded is None:
            return
        stamp, reading, frame = decoded
        if frame or name in self.held:
            self.held.setdefault(name, deque()).append(_Held(arrival, stamp, reading, frame))
            self.release(arrival)
        else:
            self._accept(name, stamp, reading, arrival)

    def add_encoders(
        self, codec: EncoderCodec, data: bytes, arrival: int, message_type: str = ""
    ) -> None:
        """Take a message from the topic of one of `encoders`, of its usual type unless given."""
        stamp, readings = codec.decode(data, message_type)
        for name, reading in readings.items():
            if isinstance(reading, str):
                self._refuse(Refusal(arrival, name, reading))
            else:
                self._accept(name, stamp, reading, arrival)

    def add_transforms(self, transforms: list[Transform], arrival: int, *, static: bool) -> None:
        """Take a message of `/tf` or `/tf_static`.

        A tracked frame gives a reading for each transform of the nearest link that moves it.
        """
        for transform in transforms:
            self.buffer.add(transform, static=static, arrival=arrival)
        for name, frame in () if static else self._tracked.items():
            for link in self.path(frame).moving()[:1]:
                link.tracked = True
                for stamp in (t.stamp for t in transforms if t.child == link.child):
                    self.held.setdefault(name, deque()).append(_Held(arrival, stamp, None, frame))
        self.release(arrival)

    def path(self, frame: str) -> Path:
        """Return the way from a frame to the system's."""
        return self.buffer.path(self._frame, frame or self._frame)

    def needs_tf(self) -> bool:
        """Return whether `/tf_static` alone is not enough."""
        return bool(self._tracked or self._unfixed)

    def is_idle_echo(self, first: Transform) -> bool:
        """Tell from its first transform that a message is the caller's own, and is not needed."""
        return not self._needs_own and first.child in self.own_frames[:1]

    def earliest_held(self) -> int | None:
        """Return the arrival of the reading that has waited longest, if any waits."""
        return min((queue[0].arrival for queue in self.held.values()), default=None)

    def release(self, now: int | None) -> None:
        """Pass on the readings that need not wait any longer, or all if `now` is None."""
        for name, queue in list(self.held.items()):
            while queue and self._pass_on(name, queue[0], None if len(queue) > _MOST_HELD else now):
                queue.popleft()
            if not queue:
                del self.held[name]

    def _pass_on(self, name: str, held: _Held, now: int | None) -> bool:
        """Accept or refuse a reading, or return False if it is to wait."""
        arrival, stamp, reading, frame = held
        path = self.path(frame)
        self._note_needs(frame, path)
        # All links of a tracked frame are read at one stamp, as tf2 reads them.
        when = stamp if reading is None else stamp - round(self._entries[name].delay * SECOND)
        if not path.complete:
            if self._may_be_linked(held, now):
                return False
            if reading is not None:
                path = path._replace(up=[])
        unstamped = not stamp and reading is not None
        waits = not unstamped and _within(now, arrival, self._timeout)
        if waits and not path.covers(when, self.own_frames):
            return False
        try:
            self._check_linked(name, frame, path)
            if unstamped:
                when = path.latest(arrival, self._timeout)
            if reason := self._missing(name, reading, path, when):
                self._refuse(Refusal(arrival, name, reason, "missing"))
                return True
            if reading is None:
                reading = self.codecs[name].from_pose(path.pose(when))
            elif self._is_force(name):
                reading = (reading.reshape(-1, 3) @ path.pose(when)[:3, :3].T).ravel()
            elif (path.up or path.down) and not _is_no_pose(reading):
                reading = _transformed(path.pose(when), reading)
        except ValueError as error:
            self._refuse(Refusal(arrival, name, str(error)))
        else:
            self._accept(name, stamp, reading, arrival)
        return True

    def _is_force(self, name: str) -> bool:
        return self._entries[name].layout is Layout.WRENCH

    def _note_needs(self, frame: str, path: Path) -> None:
        if path.complete and not path.moving():
            self._unfixed.pop(frame, None)
            return
        if len(self._unfixed) >= _MOST_FRAMES:
            self._unfixed.clear()
        self._unfixed[frame] = None
        self._needs_own |= not path.complete and path.root(frame) in self.own_frames

    def _may_be_linked(self, held: _Held, now: int | None) -> bool:
        if self.ever_linked:
            return _within(now, held.arrival, _DISCOVERY) and self.ever_linked(held.frame)
        if self._first_asked is None:
            self._first_asked = held.arrival
        return _within(now, self._first_asked, _DISCOVERY)

    def _check_linked(self, name: str, frame: str, path: Path) -> None:
        """Raise `ValueError` for a frame that neither TF nor `origin` places."""
        if path.complete:
            self.lacking.pop(name, None)
        elif self.ever_linked and self.ever_linked(frame):
            raise ValueError(f"came before TF joined its frame {frame[:128]!r} to '{self._frame}'")
        elif "origin" in self._entries[name].model_fields_set:
            self.lacking[name] = path.root(frame)
        else:
            cure = "publish that transform, or give the frame's pose as 'origin'"
            if self._is_force(name):
                cure = f"{AS_A_CELL}, or publish that transform"
            raise ValueError(
                f"is in the frame {path.root(frame)[:128]!r}, which TF does not join to "
                f"'{self._frame}'; {cure}"
            )

    def _missing(self, name: str, reading: Array | None, path: Path, stamp: int) -> str | None:
        """Return why a reading marks a lost tool, where a transform would hide that from validation.

        Any transform disguises the identity, and one that moves disguises a repeated reading.
        """
        # An arm at rest repeats its pose, which may be any, and a force may well be zero.
        if name in self.system.actuators or self._is_force(name):
            return None
        moving = path.moving()
        if reading is None:
            # A link that never changes, below one that does, is a fixed offset sent on `/tf`.
            if not moving or (len(moving) > 1 and not moving[0].has_varied):
                return None
            own = moving.pop(0).pose(stamp)
            if _is_identity(own):
                return IDENTITY
            reading = self.codecs[name].from_pose(own)
        elif (path.up or path.down) and _is_identity(reading):
            return IDENTITY
        if not moving or _is_no_pose(reading):
            return None
        if name not in self._lost:
            self._lost[name] = Repeats(Mesh(self.system), self._entries[name])
        return self._lost[name].reason(reading)


def _within(now: int | None, start: int, span: int) -> bool:
    """Return whether a wait goes on. It ends when the clock steps back."""
    return now is not None and 0 <= now - start < span


def _is_identity(reading: Array) -> bool:
    return not reading.any() if reading.ndim == 1 else bool((reading == np.eye(len(reading))).all())


def _is_no_pose(reading: Array) -> bool:
    """Return whether validation will name a reading as a placeholder, if it is left as it is."""
    zeros = reading.ndim == 2 and not reading[:3].any()
    return zeros or bool((np.abs(reading) > _ABSURD).any())


def _transformed(ours_from_frame: Array, reading: Array) -> Array:
    """Return a pose, a point or a rotation in another frame, with any covariance.

    NaN spoils only its part.
    """
    rotation, position = ours_from_frame[:3, :3], ours_from_frame[:3, 3]
    moved = np.array(reading)
    if reading.ndim == 1:
        moved = rotation @ moved + position
    else:
        moved[:3] = rotation @ moved[:3]
        moved[:3, 3:] += position[:, None]  # a rotation has no such column
    if (covariance := covariance_of(reading)) is None:
        return moved
    blocks = covariance.reshape(2, 3, 2, 3).transpose(0, 2, 1, 3)
    return with_covariance(
        moved, (rotation @ blocks @ rotation.T).transpose(0, 2, 1, 3).reshape(6, 6)
    )
