"""Listens to a running estimator as a user's program would, and keeps score."""

import time
from bisect import bisect_right
from collections import Counter, deque
from functools import partial
from typing import Any

import numpy as np

from cmrse_ros.common import poses
from cmrse_ros.common.poses import Array
from cmrse_ros.common.time import SECOND
from cmrse_ros.messages import store
from cmrse_ros.messages.decoder import Decoder
from cmrse_ros.messages.flat import read_flat
from cmrse_ros.messages.store import DIAGNOSTICS, STATE, STRAINS
from cmrse_ros.messages.wrenches import WRENCH
from cmrse_ros.model.sensors import Layout, LoadSensor, MountedSensor
from cmrse_ros.model.system import System
from cmrse_ros.pipeline.pipeline import Refusal
from cmrse_ros.ros.runtime.base import BaseNode
from cmrse_ros.ros.runtime.inputs import Inputs

_START = 10.0  # seconds that the score waits for all sensors to join in
_KEPT = 100_000  # latencies and errors
_STATES = 200  # that are kept for truth that comes late
_PATIENCE = SECOND // 10  # truth older than its estimate by more is not scored


class Monitor(BaseNode):
    """Collects rate, latency, status, diagnostics and the errors of positions and forces."""

    def __init__(self, system: System) -> None:
        super().__init__("monitor")
        self._system = system
        self.first_heard: float | None = None
        self.last_heard = self._starting = 0.0
        self._joined: set[str] = set()
        self.statuses: Counter[str] = Counter()
        self.latencies: deque[float] = deque(maxlen=_KEPT)
        self.diagnostics: dict[str, Any] = {}
        self.errors: dict[str, deque[float]] = {}
        self.force_errors: dict[str, deque[float]] = {}
        self._forces: dict[str, dict[int, Array]] = {}  # by load and stamp
        self._announced = False
        self._states: deque[tuple[int, Any]] = deque(maxlen=_STATES)
        self._truths: deque[tuple[int, str, Array]] = deque(maxlen=10_000)
        self.subscribe(STRAINS, f"estimator/{next(iter(system.rods))}/strain", self._strain, 50)
        self.subscribe(STATE, "estimator/state", self._state, 50)
        for name, entry in system.truth.items():
            if isinstance(entry, MountedSensor):
                self.errors[name] = deque(maxlen=_KEPT)
            elif isinstance(entry, LoadSensor) and entry.load and entry.weights()[:3].any():
                self.force_errors[name], self._forces[entry.load] = deque(maxlen=_KEPT), {}
        for load in self._forces:
            self.subscribe(WRENCH, f"estimator/{load}/wrench", partial(self._wrench, load), 50)
        decoder = Decoder(system, [*self.errors, *self.force_errors], self._truth, self._refuse)
        Inputs(self, decoder, time.monotonic_ns, 50)
        # Last, so that the estimator's diagnostics show that its other topics can be heard too.
        self.subscribe(DIAGNOSTICS, "/diagnostics", self._diagnostics, 50)

    def rate(self) -> float:
        """Return estimates per second."""
        if self.first_heard is None or self.last_heard == self.first_heard:
            return 0.0
        return (self.statuses.total() - 1) / (self.last_heard - self.first_heard)

    def score(self) -> None:
        """Hold each truth against the latest estimate at or before its time, once that is known."""
        stamps = [stamp for stamp, _ in self._states]
        while self._truths and stamps and self._truths[0][0] < stamps[-1]:
            stamp, name, reading = self._truths.popleft()
            index = bisect_right(stamps, stamp) - 1
            if index < 0 or stamp - stamps[index] >= _PATIENCE or np.isnan(reading).any():
                continue
            entry = self._system.truth[name]
            if isinstance(entry, MountedSensor):
                if (pose := self._pose_at(self._states[index][1], entry)) is not None:
                    self.errors[name].append(_distance(entry, pose, reading))
            elif isinstance(entry, LoadSensor):
                force = self._forces[entry.load].get(stamps[index])
                if force is not None:
                    gap = (force - entry.components(reading)[:3])[entry.weights()[:3] > 0]
                    self.force_errors[name].append(float(np.linalg.norm(gap)))

    def _pose_at(self, state: Any, entry: MountedSensor) -> Array | None:
        """Return a place's pose, on the arc between the nodes around it. None behind the base."""
        if entry.part in state.body_names:
            return poses.pose_from_row(
                *state.body_poses.reshape(-1, 7)[state.body_names.index(entry.part)]
            )
        rod = state.rod_names.index(entry.part)
        own = slice(int(state.rod_nodes[:rod].sum()), int(state.rod_nodes[: rod + 1].sum()))
        arclengths = state.arclengths[own]
        length = arclengths[-1] if self._system.changes_length(entry.part) else None
        if (at := self._system.locate(entry.places()[0], length)) < 0:
            return None
        node = min(bisect_right(arclengths, at), len(arclengths) - 1)
        a, b = (
            poses.pose_from_row(*row)
            for row in state.poses.reshape(-1, 7)[own][node - 1 : node + 1]
        )
        part = (at - arclengths[node - 1]) / (arclengths[node] - arclengths[node - 1])
        return a @ poses.exp(part * poses.log(poses.inverse(a) @ b))

    def _strain(self, data: bytes) -> None:
        now = self.now()
        if self.first_heard is not None:
            self.latencies.append((now - store.stamp_of(store.deserialize(STRAINS, data))) / SECOND)

    def _wrench(self, load: str, data: bytes) -> None:
        stamp, _, wrench = read_flat(WRENCH, data, 6)
        forces = self._forces[load]
        forces[stamp] = np.array(wrench[:3])
        if len(forces) > _STATES:
            del forces[next(iter(forces))]

    def _state(self, data: bytes) -> None:
        state = store.deserialize(STATE, data)
        self.last_heard = time.monotonic()
        self._starting = self._starting or self.last_heard
        self._joined.update(state.sensors)
        whole = len(self._joined) == len(self._system.sensors)
        if self.first_heard is None and not whole and self.last_heard < self._starting + _START:
            return
        self.first_heard = self.first_heard or self.last_heard
        self.statuses[state.status] += 1
        self._states.append((store.stamp_of(state), state))

    def _truth(self, name: str, stamp: int, reading: Array, _arrival: int) -> None:
        self._truths.append((stamp - round(self._system.truth[name].delay * SECOND), name, reading))

    def _refuse(self, refusal: Refusal) -> None:
        self.get_logger().warning(f"truth '{refusal.name}': {refusal.problem}", once=True)

    def _diagnostics(self, data: bytes) -> None:
        for entry in store.deserialize(DIAGNOSTICS, data).status:
            self.diagnostics[entry.name] = entry
        if not self._announced and any(n.endswith("estimator: solver") for n in self.diagnostics):
            self._announced = True
            self.announce()


def _distance(entry: MountedSensor, pose: Array, reading: Array) -> float:
    """Return how far a truth entry's reading is from where the pose of its place puts it."""
    position = reading[:3, 3] if entry.layout is Layout.POSE else reading
    estimated = (pose @ entry.offset.matrix())[:, 3]
    return float(np.linalg.norm(estimated - entry.origin.matrix() @ [*position, 1.0]))
