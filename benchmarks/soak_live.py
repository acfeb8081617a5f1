"""The emulated prototype as separate processes, struck by one fault after another."""

import sys
import tempfile
import time
from collections import Counter
from collections.abc import Iterable
from itertools import cycle
from pathlib import Path

import numpy as np
import rclpy
from processes import local_node, resident
from rcl_interfaces.srv import SetParameters
from soak_checks import GROWTH, SETTLED, Parts, TruthWatch, faults_in
from soak_faults import FAULTS, POSE_FAULTS, STEP, Event

from cmrse_ros import load_system
from cmrse_ros.common import poses
from cmrse_ros.common.poses import Array
from cmrse_ros.common.time import SECOND
from cmrse_ros.devices.aurora.emulator import AuroraEmulator
from cmrse_ros.devices.fbgs.emulator import FbgsEmulator
from cmrse_ros.devices.rig import emulated_nodes
from cmrse_ros.messages import store
from cmrse_ros.ros.launch.local import start_node, stop_nodes
from cmrse_ros.simulation.robot import Robot

_KINDS = ("aurora", "tracker", "fbgs", "NaN", "killed driver", "wild pose", "clock jump")
# Fmt: skip.
_TRACKER_FAULTS = (
    "flip about x",
    "flip about z",
    "identity",
    "frozen",
    "zero stamps",
    "early stamps",
    "bursts",
)


class Abuse:
    """The whole chain as separate processes, and the means to hurt it."""

    def __init__(self, node: object, executor: object, path: Path, scratch: Path) -> None:
        self._node, self._executor, self._random = node, executor, np.random.default_rng(0)
        self._path, self._system, self.log = path, load_system(path), (scratch / "log").open("w+")
        self._nodes = {"estimator_node": {}} | emulated_nodes(self._system, scratch)
        self.processes = {name: self._start(name) for name in self._nodes}
        self.faults, self.statuses, self.events = Counter[str](), Counter[str](), Counter[str]()
        self._used: set[str] = set()
        self._health: dict[str, str] = {}
        self._client = node.create_client(SetParameters, "emulator/set_parameters")
        self._channels = {
            name: node.reading_publisher(self._system, name) for name in self._system.sensors
        }
        self.watch = TruthWatch(self._system, Robot(self._system))  # as the emulator's
        self._next = {
            kind: cycle(self._random.permutation(faults).tolist())
            for kind, faults in (
                ("aurora", AuroraEmulator.FAULTS[1:]),
                ("fbgs", FbgsEmulator.FAULTS[1:]),
                ("tracker", _TRACKER_FAULTS),
            )
        }
        node.subscribe("cmrse_ros/SystemState", "estimator/state", self._check, 100)
        node.subscribe(
            "diagnostic_msgs/DiagnosticArray", "/diagnostics", self._read_diagnostics, 100
        )
        for kind, topic in (
            ("tf2_msgs/TFMessage", "/tf"),
            ("visualization_msgs/MarkerArray", "estimator/markers"),
        ):
            node.subscribe(kind, topic, len, 10)

    def _start(self, name: str) -> object:
        return start_node(name, {"system": self._path, **self._nodes[name]}, self.log)

    def _check(self, data: bytes) -> None:
        state = store.deserialize("cmrse_ros/SystemState", data)
        rows = np.concatenate([state.poses, state.body_poses]).reshape(-1, 7)
        values = np.concatenate(
            [rows.ravel(), state.strains, state.strain_rates, state.body_twists, [state.cost]]
        )
        skew = np.linalg.norm(rows[:, 3:], axis=1) - 1
        self.faults.update(faults_in(values, skew, state.covariances.reshape(-1, 12, 12)))
        self.faults.update(faults_in(values, skew, state.body_covariances.reshape(-1, 6, 6)))
        self.statuses[state.status] += 1
        if state.status == "ok":
            self._used.update(state.sensors)
            self.watch.see(time.monotonic(), store.stamp_of(state) / SECOND, _parts(state))

    def _read_diagnostics(self, data: bytes) -> None:
        for entry in store.deserialize("diagnostic_msgs/DiagnosticArray", data).status:
            self._health[entry.name] = entry.message
            for pair in entry.values:
                if pair.key == "failures":
                    self.faults["failed updates"] = int(pair.value)

    def wait(self, seconds: float) -> None:
        """Listen for a while."""
        end = time.monotonic() + seconds
        while (left := end - time.monotonic()) > 0:
            self._executor.spin_once(left)

    def whole(self, patience: float) -> bool:
        """Return whether every sensor is soon used in an estimate that is ok."""
        self._used, end = set(), time.monotonic() + patience
        while self._used != set(self._system.sensors) and time.monotonic() < end:
            self.wait(0.05)
        if missing := set(self._system.sensors) - self._used:
            print(f"{self.watch.cause}: {sorted(missing)} not used: {self._health}", flush=True)
        return not missing

    def strike(self, kind: str) -> None:
        """Cause one fault, and end it."""
        self.events[kind] += 1
        fault = next(self._next[kind]) if kind in self._next else ""
        self.watch.cause = f"live: {kind} {fault}".strip()
        if kind in ("aurora", "fbgs"):
            self._switch(kind, fault)
            self.wait(self._random.uniform(0.05, 1.5))
            self._switch(kind, "none")
        elif kind == "tracker":  # in place of its driver, which publishes no hidden tool
            self._switch("aurora", "missing")
            self._inject(fault, ["tool"], 40)
            self._switch("aurora", "none")
        elif kind == "killed driver":
            name = self._random.choice(["aurora_node", "fbgs_node"])
            self.faults["crash"] += self.processes[name].poll() is not None
            self.processes[name].kill()
            self.processes[name].wait()
            self.processes[name] = self._start(name)
        else:  # beside the drivers' readings
            self._inject(kind, ["tool"] if kind in POSE_FAULTS else self._channels, 10)

    def _switch(self, emulator: str, fault: str) -> None:
        parameter = rclpy.Parameter(f"{emulator}_fault", value=fault).to_parameter_msg()
        self._client.call_async(SetParameters.Request(parameters=[parameter]))

    def _inject(self, fault: str, names: Iterable[str], count: int) -> None:
        """Publish faulty readings of the robot. Those with a stamp in the past are from then."""
        jump = self._random.choice([-1e3, -2, -0.2, 2, 1e3]) if fault == "clock jump" else 0.0
        spoil = (POSE_FAULTS | FAULTS).get(fault, lambda event, *_: event)
        start, first, queue = self._node.now() + 4 * STEP, {}, []
        for now in range(start, start + count * STEP, STEP):
            readings = self.watch.robot.read(now / SECOND + min(jump, 0), names, self._random)
            for name, value in readings.items():
                event = Event(now, now + round(jump * SECOND), value)
                queue.append((spoil(event, first.setdefault(name, value), self._random), name))
        for event, name in queue:
            self.wait((event.arrival - self._node.now()) / SECOND)
            codec, publisher = self._channels[name]
            publisher.publish(codec.encode(event.stamp, event.value))


def _parts(state: object) -> Parts:
    def frames(rows: Array) -> Array:
        return np.array([poses.decode_pose(*row) for row in rows.reshape(-1, 7)])

    nodes = state.arclengths, frames(state.poses), state.covariances.reshape(-1, 12, 12)
    rods = [np.split(values, np.cumsum(state.rod_nodes[:-1])) for values in nodes]
    bodies = frames(state.body_poses), state.body_covariances.reshape(-1, 6, 6)
    return {name: tuple(own[k] for own in rods) for k, name in enumerate(state.rod_names)} | {
        name: (np.zeros(1), *(own[k : k + 1] for own in bodies))
        for k, name in enumerate(state.body_names)
    }


def abused_chain(path: Path, seconds: float) -> Counter[str]:
    """Strike the chain again and again, and see that it is whole after each blow."""
    with tempfile.TemporaryDirectory() as scratch, local_node("soak") as (node, executor):
        abuse = Abuse(node, executor, path, Path(scratch))
        try:
            abuse.faults["never whole"] += not abuse.whole(120)
            start, before, estimator = time.monotonic(), 0.0, abuse.processes["estimator_node"]
            for count, kind in enumerate(cycle(_KINDS), 1):
                abuse.strike(kind)
                abuse.wait(0.3)
                abuse.faults[f"not whole after {abuse.watch.cause}"] += not abuse.whole(20)
                if estimator.poll() is not None:
                    break
                if count <= len(_KINDS) or time.monotonic() < start + SETTLED * seconds:
                    before = resident(estimator.pid)
                if count >= len(_KINDS) and time.monotonic() > start + seconds:
                    break
            abuse.faults["crash"] += sum(
                process.poll() is not None for process in abuse.processes.values()
            )
            after = resident(estimator.pid) if estimator.poll() is None else 0.0
            abuse.faults["memory growth"] += after > (1 + GROWTH) * before
            print(
                f"{path.stem}, {time.monotonic() - start:.0f} s of {dict(abuse.events)}: "
                f"{dict(abuse.statuses)}; ok but wrong for at most {abuse.watch.longest:.2f} s; "
                f"{before:.0f} MB, then {after:.0f} MB"
            )
        finally:
            stop_nodes(*abuse.processes.values())
            abuse.log.seek(0)
            said = abuse.log.read()
            abuse.log.close()
        if "Traceback" in said:
            print(said[said.find("Traceback") :][:3000], file=sys.stderr)
        return abuse.faults + abuse.watch.faults
