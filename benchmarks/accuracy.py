"""Errors on the shared cases and the shipped systems: frame by frame, filtered, smoothed and tuned."""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from workloads import CASES, PROTOTYPE, Frames, case, have_cases

from cmrse_ros import Estimator, System, load_system
from cmrse_ros.analysis.batch_set import frame_by_frame
from cmrse_ros.analysis.calibrate import calibrate
from cmrse_ros.analysis.evaluate import Evaluation
from cmrse_ros.analysis.tune import tune
from cmrse_ros.common import poses
from cmrse_ros.model.editing import edited
from cmrse_ros.pipeline.pipeline import Pipeline
from cmrse_ros.recordings.recording import Recording
from cmrse_ros.recordings.simulated import write_simulation
from cmrse_ros.simulation.robot import Robot

_REAL = ("tendon_rod_slow_free_space", "tendon_rod_out_of_bounds")
_FIBRES = ["left_fibre", "right_fibre"]
_TRUE_NOISE = {("sensors", n, "sigma"): 1e-5 for n in _FIBRES} | {
    ("sensors", "tool", "sigma"): [0.002] * 3 + [0.05] * 3
}


def variant(system: System, *, motion: bool = False, gate: bool = False) -> System:
    """Return a system with only the features asked for."""
    gates = {("sensors", name, "gate"): 0.999 for name in system.sensors if gate}
    return edited(frame_by_frame(system), {("motion",): motion, **gates})


def show(title: str, system: System, path: Path, **options: Any) -> None:
    """Print each truth place's mean error in mm with its NEES, and the RMS over all."""
    summary = Evaluation(Recording(system, path), Pipeline(system), **options).summary()
    places = list(summary["truth"].values())[: 1 if len(summary["truth"]) > 4 else 4]
    own = ", ".join(
        f"{1e3 * place['position_mean']:.2f} ({place['position_nees']:.2f})" for place in places
    )
    print(f"{title}: {own}; RMS {1e3 * summary['position_rms']:.2f}", flush=True)


def platform(system: System, frames: Frames, stamps: list[float]) -> str:
    """Return the platform's mean error, and how often the truth is inside its 3-sigma ellipsoid."""
    estimator, errors, inside = Estimator(system), [], []
    for stamp, frame in zip(stamps, frames, strict=True):
        body = estimator.update(
            {n: r for n, r in frame.items() if n in system.sensors}, stamp
        ).bodies["platform"]
        gap = (poses.inverse(body.pose) @ frame["true_platform"])[:3, 3]
        errors.append(np.linalg.norm(gap))
        inside.append(gap @ np.linalg.solve(body.covariance[:3, :3], gap) <= 9)
    return f"{1e3 * np.mean(errors):.2f} mm, {np.mean(inside):.1%} inside"


def faults() -> None:
    """Throw a tenth of the poses 70 mm off; and run sensors at their own rates, with a dropout."""
    (system, frames), random = case("motion_46"), np.random.default_rng(0)
    for k in random.choice(len(frames), len(frames) // 10, replace=False):
        direction = random.normal(size=3)
        frames[k]["tool"][:3, 3] += 0.07 * direction / np.linalg.norm(direction)
    for motion, gate in ((False, False), (False, True), (True, True)):
        result = platform(
            variant(system, motion=motion, gate=gate), frames, list(np.arange(400) / 40)
        )
        print(f"wild poses, {motion=}, {gate=}: {result}")
    system = load_system(PROTOTYPE)
    events = [(k / 100, _FIBRES) for k in range(1000)] + [
        (k / 40 + 0.0037, ["tool"]) for k in range(400) if not 160 <= k < 200
    ]
    robot, events = Robot(system), sorted(events)
    frames = [robot.read(time, [*names, "true_platform"], random) for time, names in events]
    print(
        f"100 Hz fibres, 40 Hz tracker, 1 s dropout: {platform(system, frames, [time for time, _ in events])}"
    )


def on_cases() -> None:
    """Score, calibrate and tune the shared cases."""
    systems = {
        name: load_system(CASES / name / "system.yaml")
        for name in ("motion_13", "motion_46", *_REAL)
    }
    for name, system in systems.items():
        show(name, system, CASES / name)
        show("  motion", variant(system, motion=True, gate="bounds" in name), CASES / name)
        show(
            "  smoothed",
            variant(system, motion=True, gate="bounds" in name),
            CASES / name,
            smooth=True,
        )
    system, path = systems["motion_46"], CASES / "motion_46"
    show("motion_46, motion, true noise", variant(edited(system, _TRUE_NOISE), motion=True), path)
    wrong = {
        ("sensors", name, "angle_offset"): system.sensors[name].angle_offset + 0.3
        for name in _FIBRES
    }
    for finding in calibrate(Recording(edited(system, wrong), path), truth=False).findings:
        error, sigma = np.degrees([finding.change[0] + 0.3, finding.sigma[0]])
        print(f"calibrated angle: off by {error:.2f} +/- {sigma:.2f} degrees")
    for source, target in (("motion_46", "motion_46"), _REAL, _REAL[::-1]):
        tuning = tune(Recording(systems[source], CASES / source))
        print(
            ", ".join(f"{label} {after:.3g}" for label, _, after in tuning.rows if "sigma" in label)
        )
        show(
            f"  tuned on {source}, scored on {target}",
            edited(systems[source], tuning.changes),
            CASES / target,
        )


def on_shipped_systems() -> None:
    """Score one simulated cycle of each."""
    for path in sorted(PROTOTYPE.parent.glob("*.yaml")):
        system = load_system(path)
        with tempfile.TemporaryDirectory() as folder:
            write_simulation(system, Path(folder, "bag"), "mcap", 12)
            show(path.stem, variant(system), Path(folder, "bag"))
            show("  motion and gates", variant(system, motion=True, gate=True), Path(folder, "bag"))


if __name__ == "__main__":
    if have_cases():
        on_cases()
        faults()
    on_shipped_systems()
