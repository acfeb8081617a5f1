"""Systems and readings for the benchmarks."""

import sys
from itertools import groupby
from pathlib import Path

import numpy as np

from cmrse_ros import System, load_system
from cmrse_ros.common import poses
from cmrse_ros.common.poses import Array
from cmrse_ros.model.editing import edited
from cmrse_ros.recordings.recording import Recording
from cmrse_ros.simulation.robot import Robot

ROOT = Path(__file__).resolve().parents[1]
PROTOTYPE = ROOT / "config" / "prototype.yaml"
TENDONS = PROTOTYPE.with_stem("prototype_tendons")
CASES = ROOT.parent / "shared" / "cases"

Frames = list[dict[str, Array]]


def have_cases() -> bool:
    """Return whether the shared cases are there, and say so if not."""
    if not CASES.is_dir():
        print(f"skipped: the shared cases are not in {CASES}", file=sys.stderr)
    return CASES.is_dir()


def case(name: str) -> tuple[System, Frames]:
    """Return a shared case, with its readings and truth frame by frame."""
    system = load_system(CASES / name / "system.yaml")
    frames = groupby(Recording(system, CASES / name), lambda sample: sample.stamp)
    return system, [{sample.name: sample.value for sample in own} for _, own in frames]


def simulated(system: System, count: int, rate: float = 40.0) -> Frames:
    """Return noisy readings of the simulated robot."""
    robot, random = Robot(system), np.random.default_rng(0)
    return [
        robot.read(k / rate, [*system.sensors, *system.actuators], random) for k in range(count)
    ]


def refined(system: System, nodes: dict[str, int]) -> System:
    """Return a system with other numbers of nodes, and with a fibre's grating at each."""
    changes: dict[tuple[str, ...], object] = {
        ("rods", name, "nodes"): count for name, count in nodes.items()
    }
    for name, sensor in system.sensors.items():
        if sensor.type == "fbg":
            at = np.linspace(0, system.rods[sensor.part].length, nodes[sensor.part])
            changes["sensors", name, "at"] = at.tolist()
    return edited(system, changes)


def legged(legs: int, count: int) -> tuple[System, Frames]:
    """Return a platform on parallel legs with gauges, and readings of it swaying."""
    length, at, random = 0.15, np.linspace(0, 0.15, 8), np.random.default_rng(0)
    feet = {
        f"leg{k}": [0, 0.05 * np.cos(a), 0.05 * np.sin(a)]
        for k, a in enumerate(np.arange(legs) * 2 * np.pi / legs)
    }
    sensors = {
        f"{n}_gauges": {"type": "strain", "part": n, "at": at.tolist(), "sigma": 0.3} for n in feet
    }
    system = System.model_validate(
        {
            "rods": {
                n: {"length": length, "nodes": len(at), "base": {"xyz": foot}}
                for n, foot in feet.items()
            },
            "bodies": {"platform": {}},
            "joints": {
                n: {
                    "a": {"part": n, "at": "tip"},
                    "b": {"part": "platform", "offset": {"xyz": foot}},
                }
                for n, foot in feet.items()
            },
            "sensors": sensors | {"tool": {"type": "pose", "part": "platform", "sigma": 0.002}},
        }
    )
    frames = []
    for k in range(count):
        sway, s = 0.5 * np.sin(k / 25), np.linspace(0, 1, 200)
        angles = 4 * sway * s * (1 - s)
        tip = length * np.array([np.cos(angles).mean(), np.sin(angles).mean(), 0])
        strain = np.outer(4 * sway * (1 - 2 * at / length) / length, np.eye(6)[5]) + np.eye(6)[0]
        tool = poses.make_pose(np.eye(3), tip) @ poses.exp(0.002 * random.normal(size=6))
        frames.append(
            {n: strain + 0.3 * random.normal(size=strain.shape) for n in sensors} | {"tool": tool}
        )
    return system, frames


def leaning_pair() -> System:
    """Return two rods on a ball joint, whose sensors barely determine the second one's twist."""
    rod, tip = {"length": 0.25, "nodes": 11}, {"at": "tip"}
    fibre = {"type": "fbg", "part": "a", "at": np.arange(2, 24, 3) / 100, "core_radius": 3.75e-5}
    marker = {"type": "position", "part": "b", "at": 0.125, "sigma": 1e-3}
    joint = {"type": "spherical", "a": tip | {"part": "a"}, "b": tip | {"part": "b"}}
    return System.model_validate(
        {
            "rods": {"a": rod, "b": rod | {"base": {"xyz": [0, 0.08, 0]}}},
            "joints": {"j": joint},
            "sensors": {"marker": marker, "fibre": fibre | {"angle_offset": 0.3, "sigma": 1e-5}},
            "truth": {"true_tip": tip | {"type": "position", "part": "a"}},
        }
    )


def with_glitches(system: System, frames: Frames) -> tuple[Frames, list[str]]:
    """Return readings with one fault after another, and the latest fault at each batch."""
    (tracker,) = (name for name, sensor in system.sensors.items() if sensor.type == "pose")
    fibre = next(name for name in system.sensors if name != tracker)
    wild, flip = poses.exp(np.array([0.04, -0.04, 0.04, 0, 0, 0])), np.diag([1.0, -1, -1, 1])
    spike = np.ones(system.sensors[fibre].shape())
    spike[2] = 20.0
    faults = {
        "a wild pose": (1, lambda own: own | {tracker: own[tracker] @ wild}),
        "a flip": (1, lambda own: own | {tracker: own[tracker] @ flip}),
        "a wild grating": (1, lambda own: own | {fibre: own[fibre] * spike}),
        "a lasting flip": (12, lambda own: own | {tracker: own[tracker] @ flip}),
        "a hidden tracker": (25, lambda own: {n: own[n] for n in own if n != tracker}),
        "a silent fibre": (25, lambda own: {n: own[n] for n in own if n != fibre}),
        "no readings": (25, lambda _: {}),
    }
    frames, causes = [*frames, *frames[::-1]], ["none"] * (2 * len(frames))
    start = 10
    for cause, (count, spoil) in faults.items():
        frames[start : start + count] = map(spoil, frames[start : start + count])
        causes[start:] = [cause] * (len(causes) - start)
        start += count + 20
    return frames[:start], causes[:start]
