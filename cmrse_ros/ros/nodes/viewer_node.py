"""Draws a running estimator in a browser, for machines without RViz."""

import math
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np
from rclpy.exceptions import InvalidNamespaceException
from rclpy.parameter import Parameter

from cmrse_ros.common.errors import InputError
from cmrse_ros.common.health import Health, Level
from cmrse_ros.common.poses import Array
from cmrse_ros.common.share import system_file
from cmrse_ros.common.time import SECOND
from cmrse_ros.evaluation.snapshot import Wrench, of_message, tube_ends
from cmrse_ros.mechanics.switches import open_joints
from cmrse_ros.messages import store
from cmrse_ros.messages.arrays import FLOAT_ARRAY
from cmrse_ros.messages.decoder import Decoder
from cmrse_ros.messages.encoders import BOOL
from cmrse_ros.messages.flat import read_flat
from cmrse_ros.messages.marker_array import DELETE_ALL, MARKER_ARRAY
from cmrse_ros.messages.store import DIAGNOSTICS, STATE
from cmrse_ros.messages.wrenches import WRENCH
from cmrse_ros.model.loader import load_system
from cmrse_ros.model.sensors import LoadSensor, MountedSensor
from cmrse_ros.model.system import System
from cmrse_ros.pipeline.channel import REPORT_PERIOD
from cmrse_ros.ros.runtime.base import BaseNode, run
from cmrse_ros.ros.runtime.inputs import Inputs
from cmrse_ros.view import panel
from cmrse_ros.view.drawing import Drawing, Layer
from cmrse_ros.view.markers import draw_markers
from cmrse_ros.view.page import PERIOD, Page
from cmrse_ros.view.recent import Recent
from cmrse_ros.view.scene import draw
from cmrse_ros.view.timeline import LIFETIME

_FRAMING = 12.0  # seconds for which the camera backs away from a robot that grows or moves
_OUTGROWN = 1.15  # times the size that was framed
_HEALTH_LIFETIME = 4 * REPORT_PERIOD / SECOND


class ViewerNode(BaseNode):
    """Serves the scene on 127.0.0.1. Without a system file it has only the markers to draw."""

    def __init__(self, **options: Any) -> None:
        super().__init__("viewer", **options)
        port = self.setting(
            "port", 8080, "The port on 127.0.0.1; the next free one if it is taken.", 1, 65535
        )
        name = self.setting("system", "", "The estimator's system file, for names and truth.")
        path = system_file(name) if name else None
        self._system = system = load_system(path) if path else None
        self.page = Page(
            port, path.name if path else "cmrse_ros", panel.legend(system), [Layer.DETAILS]
        )
        self._newest: bytes | None = None  # the message that is yet to be drawn
        self._due = self._expiry = self._health_expiry = self._framed_size = 0.0
        self._framing_until = math.inf
        self._visited = np.empty((0, 3))  # the outermost points that were drawn
        self._health: dict[str, Health] = {}
        self._readings: Recent[Array] = Recent()
        self._loads: Recent[Array] = Recent()
        self._significant: dict[str, bool] = {}
        self._places: dict[str, list[float]] = {}  # of each touch, with its sigma
        self._values: dict[str, float] = {}  # the latest of the switches and the tubes' slides
        self._inputs: Inputs | None = None
        self._estimator = self.resolve_topic_name("estimator")
        self._source = self.subscribe(
            STATE if system else MARKER_ARRAY,
            "estimator/state" if system else "estimator/markers",
            self._receive,
            1,
        )
        self.subscribe(DIAGNOSTICS, "/diagnostics", self._diagnostics, 50)
        for name, load in system.loads.items() if system else ():
            self._follow_load(name, load.is_touch)
        print(f"view: {self.page.url}", flush=True)

    def step(self) -> float:
        """Draw the newest estimate, or hide the robot once there has been none for a while."""
        if (now := time.monotonic()) >= self._due:
            if data := self._newest:
                self._newest, self._expiry = None, now + LIFETIME
                self._show(
                    *(self._state(self._system, data) if self._system else self._markers(data))
                )
            elif now > self._expiry:
                self._show(*self._nothing(f"Nothing is arriving on '{self._source.topic_name}'."))
            self.page.refresh()
            # On a busy machine, half the time stays free for taking messages.
            self._due = max(now + PERIOD, 2 * time.monotonic() - now)
        return self._due - time.monotonic()

    def close(self) -> None:
        """Stop serving."""
        self.page.close()

    def _receive(self, data: bytes) -> None:
        self._newest = data

    def _nothing(self, detail: str) -> tuple[Drawing, str]:
        words = panel.banner("No estimates", Level.ERROR, detail)
        return Drawing(), words + panel.health(self._report())

    def _state(self, system: System, data: bytes) -> tuple[Drawing, str]:
        state = store.deserialize(STATE, data)
        theirs = state.header.frame_id, {*state.rod_names}, {*state.body_names}
        if theirs != (system.frame, {*system.rods}, {*system.bodies}):
            parts = ", ".join([*state.rod_names, *state.body_names])
            detail = (
                f"The estimator has {parts} in the frame '{theirs[0]}'. Give the view its file."
            )
            return Drawing(), panel.banner("Another robot", Level.ERROR, detail)
        # Not before now, or a player would take this node for the estimator, and start without it.
        self._inputs = self._inputs or self._listen(system)
        self._inputs.drain()
        snapshot, stamp = of_message(system, state), store.stamp_of(state)
        snapshot.readings = self._readings.near(stamp)
        snapshot.loads = {
            name: Wrench(values, self._significant.get(name), *self._places.get(name, ()))
            for name, values in self._loads.near(stamp).items()
        }
        snapshot.tube_ends = tube_ends(system, self._values)
        # A joint is shown open only once its switch has said so.
        values = np.array([self._values.get(name, 1.0) for name in system.actuators])
        snapshot.open_joints = open_joints(system, values)
        snapshot.health = self._report()
        snapshot.slack = [
            entry.name.removeprefix("actuator ")
            for entry in snapshot.health
            if entry.values.get("slack") == "True"
        ]
        return draw(snapshot), panel.of_estimate(snapshot)

    def _markers(self, data: bytes) -> tuple[Drawing, str]:
        listed = store.deserialize(MARKER_ARRAY, data).markers
        if listed and listed[0].action == DELETE_ALL:
            return self._nothing("The estimator runs, but has nothing to draw.")
        lifetimes = (m.lifetime.sec + m.lifetime.nanosec / SECOND for m in listed)
        self._expiry = time.monotonic() + max(lifetimes, default=LIFETIME)
        hint = panel.paragraph("For names, axes and truth, set this node's parameter 'system'.")
        return draw_markers(listed), panel.health(self._report()) + hint

    def _listen(self, system: System) -> Inputs:
        """Subscribe to the readings and the truth that can be drawn."""
        entries = {**system.sensors, **system.truth}
        names = [n for n, e in entries.items() if isinstance(e, MountedSensor | LoadSensor)]
        encoders = {n: a for n, a in system.encoders().items() if a.tube or n in system.switches()}
        names += encoders

        def receive(name: str, stamp: int, reading: Array, _arrival: int) -> None:
            if encoder := encoders.get(name):
                if math.isfinite(reading[0]):
                    self._values[name] = encoder.zero + encoder.scale * float(reading[0])
                return
            corrected = (stamp or self.now()) - round(entries[name].delay * SECOND)
            self._readings.add(name, corrected, reading)

        for name, encoder in encoders.items():
            if encoder.initial is not None:
                receive(name, 0, np.array([encoder.initial]), 0)
        # The estimator's diagnostics say why a reading is refused.
        return Inputs(self, Decoder(system, names, receive, lambda _: None), time.monotonic_ns, 10)

    def _follow_load(self, name: str, is_touch: bool) -> None:
        def wrench(data: bytes) -> None:
            stamp, _, values = read_flat(WRENCH, data, 6)
            self._loads.add(name, stamp, np.array(values))

        def significant(data: bytes) -> None:
            self._significant[name] = bool(store.deserialize(BOOL, data).data)

        def place(data: bytes) -> None:
            self._places[name] = store.deserialize(FLOAT_ARRAY, data).data[:2].tolist()

        if is_touch:
            self.subscribe(FLOAT_ARRAY, f"estimator/{name}/at", place, 1)
        self.subscribe(WRENCH, f"estimator/{name}/wrench", wrench, 10)
        self.subscribe(BOOL, f"estimator/{name}/significant", significant, 1)

    def _diagnostics(self, data: bytes) -> None:
        for entry in store.deserialize(DIAGNOSTICS, data).status:
            node, _, name = entry.name.partition(": ")
            if f"/{node}" == self._estimator:
                values = {pair.key: pair.value for pair in entry.values}
                level = Level(min(entry.level, Level.ERROR))
                self._health[name] = Health(name, level, entry.message, values)
                self._health_expiry = time.monotonic() + _HEALTH_LIFETIME

    def _report(self) -> list[Health]:
        if time.monotonic() > self._health_expiry:
            self._health.clear()
        unknown = Health(self._estimator, Level.WARN, "no diagnostics are arriving", {})
        return [*self._health.values()] or [unknown]

    def _show(self, drawing: Drawing, words: str) -> None:
        if time.monotonic() < self._framing_until and len(points := drawing.points()):
            points = np.vstack([self._visited, points])
            self._visited = points[np.r_[points.argmin(axis=0), points.argmax(axis=0)]]
            size = float(np.linalg.norm(np.ptp(points, axis=0)))
            if size > _OUTGROWN * self._framed_size:
                self.page.frame(points)
                self._framed_size = size
                self._framing_until = min(self._framing_until, time.monotonic() + _FRAMING)
        self.page.show(drawing)
        self.page.say(words)


def follow(system: Path, port: int, namespace: str) -> int:
    """Run the node for `cmrse view --live`."""

    def make() -> ViewerNode:
        given = [Parameter("system", value=str(system.absolute())), Parameter("port", value=port)]
        try:
            return ViewerNode(namespace=namespace.rstrip("/"), parameter_overrides=given)
        except InvalidNamespaceException:
            raise InputError(
                f"--namespace: {namespace!r} is not a ROS name; write one such as 'left_robot'"
            ) from None

    return run(make)


def main() -> int:
    """Run the node."""
    return run(ViewerNode)


if __name__ == "__main__":
    sys.exit(main())
