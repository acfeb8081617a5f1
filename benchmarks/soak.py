"""Load and faults: many warm updates, and then the emulated prototype under random abuse.

Exits with 1 on a crash, on a NaN, an indefinite covariance or a skewed rotation in any output, on
memory that grows by over 5%, or if the chain does not end whole.
"""

import argparse
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

import numpy as np
import rclpy
from processes import local_node, resident
from rcl_interfaces.srv import SetParameters
from workloads import PROTOTYPE, simulated

from cmrse_ros import Estimator, System, load_system
from cmrse_ros.analysis.batch_set import frame_by_frame
from cmrse_ros.common.poses import Array
from cmrse_ros.devices.aurora.emulator import AuroraEmulator
from cmrse_ros.devices.fbgs.emulator import FbgsEmulator
from cmrse_ros.devices.rig import emulated_nodes
from cmrse_ros.messages import store
from cmrse_ros.ros.local import start_node, stop_nodes

_GROWTH = 0.05
_SETTLED = 0.2  # of the run, after which memory must be flat


def indefinite(covariances: Array) -> bool:
    """Return whether any matrix has an eigenvalue below zero by more than rounding."""
    sigmas = np.sqrt(np.abs(covariances.diagonal(0, 1, 2))) + 1e-150
    return bool(
        np.linalg.eigvalsh(covariances / sigmas[:, :, None] / sigmas[:, None]).min() < -1e-6
    )


def faults_in(values: Array, skew: Array, covariances: Array) -> list[str]:
    """Name what is wrong with some output."""
    if not all(np.isfinite(array).all() for array in (values, skew, covariances)):
        return ["NaN"]
    return ["skewed rotation"] * bool(np.abs(skew).max() > 1e-12) + [
        "indefinite covariance"
    ] * indefinite(covariances)


def warm_updates(system: System, count: int) -> Counter[str]:
    """Run updates on a cycle of readings, checking every one's status and every hundredth in full."""
    estimator, frames, faults = Estimator(system), simulated(system, 480), Counter[str]()
    before = resident()
    for k in range(count):
        estimate = estimator.update(frames[k % len(frames)], k / 40)
        faults[f"status {estimate.status}"] += estimate.status != "ok"
        for rod in estimate.rods.values() if k % 100 == 0 else ():
            rotations = rod.poses[:, :3, :3]
            faults.update(
                faults_in(
                    rod.strains,
                    rotations @ rotations.transpose(0, 2, 1) - np.eye(3),
                    rod.covariances,
                )
            )
        before = resident() if k == int(_SETTLED * count) else before
    faults["memory growth"] += resident() > (1 + _GROWTH) * before
    print(
        f"{count} updates {'with' if system.motion else 'without'} motion: {before:.0f} "
        f"MB, then {resident():.0f} MB",
        flush=True,
    )
    return +faults


class Abuse:
    """The whole chain as separate processes, and the means to hurt it."""

    def __init__(self, node: object, executor: object, scratch: Path) -> None:
        self._node, self._executor, self._random = node, executor, np.random.default_rng(0)
        self._system, self.log = load_system(PROTOTYPE), (scratch / "log").open("w+")
        self._nodes = {"estimator_node": {}} | emulated_nodes(self._system, scratch)
        self.processes = {name: self._start(name) for name in self._nodes}
        self.faults, self.statuses, self.events = Counter[str](), Counter[str](), Counter[str]()
        self._used: set[str] = set()
        self._client = node.create_client(SetParameters, "emulator/set_parameters")
        self._channels = {
            name: node.reading_publisher(self._system, name) for name in self._system.sensors
        }
        self._frame = simulated(self._system, 1)[0]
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
        return start_node(name, {"system": PROTOTYPE, **self._nodes[name]}, self.log)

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
        self._used.update(state.sensors if state.status == "ok" else ())

    def _read_diagnostics(self, data: bytes) -> None:
        for entry in store.deserialize("diagnostic_msgs/DiagnosticArray", data).status:
            for pair in entry.values:
                if pair.key == "failures":
                    self.faults["failed updates"] = int(pair.value)

    def wait(self, seconds: float) -> None:
        """Listen for a while."""
        end = time.monotonic() + seconds
        while time.monotonic() < end:
            self._executor.spin_once(0.02)

    def whole(self, patience: float) -> bool:
        """Return whether every sensor is soon used in an estimate that is ok."""
        self._used, end = set(), time.monotonic() + patience
        while self._used != set(self._system.sensors) and time.monotonic() < end:
            self.wait(0.05)
        return self._used == set(self._system.sensors)

    def strike(self, kind: str) -> None:
        """Cause one fault, and end it."""
        self.events[kind] += 1
        random = self._random
        if kind in ("aurora", "fbgs"):
            for fault, seconds in (
                (
                    random.choice(
                        (AuroraEmulator if kind == "aurora" else FbgsEmulator).FAULTS[1:]
                    ),
                    1.5,
                ),
                ("none", 0.1),
            ):
                parameter = rclpy.Parameter(f"{kind}_fault", value=str(fault)).to_parameter_msg()
                self._client.call_async(SetParameters.Request(parameters=[parameter]))
                self.wait(random.uniform(0.05, seconds))
        elif kind == "killed driver":
            name = random.choice(["aurora_node", "fbgs_node"])
            self.faults["crash"] += self.processes[name].poll() is not None
            self.processes[name].kill()
            self.processes[name].wait()
            self.processes[name] = self._start(name)
        else:
            self._inject(kind)

    def _inject(self, kind: str) -> None:
        """Publish readings beside the drivers': with NaN, with a wild pose, or from another time."""
        jump = self._random.choice([-1e3, -2, -0.2, 2, 1e3]) if kind == "clock jump" else 0.0
        for _ in range(10):
            for name, (codec, publisher) in self._channels.items():
                reading = self._frame[name].copy()
                if kind == "NaN":
                    reading[:3][self._random.random(reading[:3].shape) < 0.3] = np.nan
                elif kind == "wild pose" and name == "tool":
                    reading[:3, 3] += 0.2 * self._random.normal(size=3)
                publisher.publish(codec.encode(self._node.now() + round(1e9 * jump), reading))
            self.wait(0.025)


def abused_chain(seconds: float) -> Counter[str]:
    """Strike the chain again and again, and see that it is whole after each blow."""
    kinds, random = (
        ["aurora", "fbgs", "killed driver", "NaN", "wild pose", "clock jump"],
        np.random.default_rng(1),
    )
    with tempfile.TemporaryDirectory() as scratch, local_node("soak") as (node, executor):
        abuse = Abuse(node, executor, Path(scratch))
        try:
            abuse.faults["never whole"] += not abuse.whole(120)
            start, before, estimator = time.monotonic(), 0.0, abuse.processes["estimator_node"]
            while time.monotonic() < start + seconds and estimator.poll() is None:
                for kind in random.permutation(kinds):
                    abuse.strike(str(kind))
                    abuse.wait(0.3)
                    abuse.faults[f"not whole after {kind}"] += not abuse.whole(20)
                before = (
                    resident(estimator.pid)
                    if not before or time.monotonic() < start + _SETTLED * seconds
                    else before
                )
            abuse.faults["crash"] += sum(
                process.poll() is not None for process in abuse.processes.values()
            )
            after = resident(estimator.pid) if estimator.poll() is None else 0.0
            abuse.faults["memory growth"] += after > (1 + _GROWTH) * before
            print(
                f"{seconds:.0f} s of {dict(abuse.events)}: {dict(abuse.statuses)}; "
                f"{before:.0f} MB, then {after:.0f} MB"
            )
        finally:
            stop_nodes(*abuse.processes.values())
            abuse.log.seek(0)
            said = abuse.log.read()
            abuse.log.close()
        print(said[said.find("Traceback") :][:3000] if "Traceback" in said else "", end="")
        return +abuse.faults


def main() -> int:
    """Run both parts."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--updates",
        type=int,
        default=1_000_000,
        help="frame by frame; a twentieth as many with motion",
    )
    parser.add_argument("--seconds", type=float, default=1200, help="of the emulated prototype")
    options, system, faults = parser.parse_args(), load_system(PROTOTYPE), Counter[str]()
    if options.updates:
        faults += warm_updates(frame_by_frame(system), options.updates) + warm_updates(
            system, options.updates // 20
        )
    if options.seconds:
        faults += abused_chain(options.seconds)
    print(f"faults: {dict(faults) or 'none'}")
    return int(bool(faults))


if __name__ == "__main__":
    sys.exit(main())
