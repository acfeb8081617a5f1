"""Errors on the shared cases and the shipped systems: as they are, with `motion`, calibrated and tuned.

Give any of `real`, `calibrated`, `cases`, `faults`, `mechanics`, `inputs` and `shipped` to run only those.
"""

import logging
import shutil
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from accuracy_inputs import with_inputs
from accuracy_mechanics import SWINGS, improved, with_mechanics
from reference_cubic import cubic_error
from scipy.spatial.transform import Rotation
from workloads import CASES, PROTOTYPE, Frames, case, have_cases

from cmrse_ros import Estimator, System, load_system
from cmrse_ros.calibration.batch_set import frame_by_frame
from cmrse_ros.calibration.calibrate import calibrate
from cmrse_ros.calibration.tune import tune
from cmrse_ros.common import poses
from cmrse_ros.common.poses import Array
from cmrse_ros.evaluation.evaluate import Evaluation
from cmrse_ros.evaluation.playback import estimates
from cmrse_ros.model.editing import edited
from cmrse_ros.pipeline.pipeline import Pipeline, Result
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
    plain = frame_by_frame(system)
    gates = {("sensors", name, "gate"): 0.999 for name in plain.sensors if gate}
    return edited(plain, {("motion",): motion, **gates})


def show(title: str, system: System, path: Path, **options: Any) -> None:
    """Print each truth place's mean error in mm with its NEES, and the RMS over all."""
    summary = Evaluation(Recording(system, path), Pipeline(system), **options).summary()
    places = [own for own in summary["truth"].values() if own["position_mean"] is not None]
    places = places[: 1 if len(places) > 4 else 4]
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
    """Score the shared cases in format 1, with and without `motion`."""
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


def untouched(name: str) -> System:
    """Return a real case's system as a user would write it: in format 2, with no qc."""
    data = load_system(CASES / name / "system.yaml").model_dump(exclude_unset=True)
    for rod in data["rods"].values():
        rod.pop("qc", None)
    return System.model_validate(data | {"format": 2})


def pooled(system: System, path: Path) -> str:
    """Return the mean error over all truth places, with the mean NEES and its range over them."""
    summary = Evaluation(Recording(system, path), Pipeline(system)).summary()
    places = [place for place in summary["truth"].values() if place["count"]]
    counts, nees = [p["count"] for p in places], [p["position_nees"] for p in places]
    error = 1e3 * np.average([place["position_mean"] for place in places], weights=counts)
    return (
        f"{error:.2f} mm, NEES {np.average(nees, weights=counts):.2f} ({min(nees):.2f} to "
        f"{max(nees):.2f}), {summary['status'].get('ok', 0) / summary['frames']:.1%} ok"
    )


def at_the_truths_times(system: System, path: Path, *, smooth: bool = False) -> float:
    """Return the mean error in mm of a single rod's estimates, interpolated to each true pose's time."""
    (rod,), places = system.rods, [system.locate(e.places()[0]) for e in system.truth.values()]
    ours, true = [], {name: [] for name in system.truth}
    for event in estimates(Recording(system, path), Pipeline(system), smooth=smooth):
        if isinstance(event, Result):
            ours.append((event.stamp, event.estimate.rods[rod].sample(places).poses[:, :3, 3]))
        else:
            true[event.name].append((event.stamp, event.value[:3, 3]))
    stamps, positions = map(np.array, zip(*ours, strict=True))
    distances = []
    for index, rows in enumerate(true.values()):
        times, expected = map(np.array, zip(*rows, strict=True))
        found = [np.interp(times, stamps, own, np.nan, np.nan) for own in positions[:, index].T]
        distances.append(np.linalg.norm(np.transpose(found) - expected, axis=1))
    return 1e3 * float(np.nanmean(np.concatenate(distances)))


def on_real_robots() -> None:
    """Score the real recordings with the defaults, beside a cubic curve through base and tip."""
    for name in (*SWINGS, *_REAL):
        system = untouched(name)
        cubic = cubic_error(Recording(system, CASES / name))
        print(f"{name}: {pooled(system, CASES / name)}; the cubic {1e3 * cubic:.2f} mm", flush=True)
        moving, path = edited(system, {("motion",): True}), CASES / name
        if name in SWINGS:
            print(f"  with motion: {pooled(moving, path)}", flush=True)
        else:
            print(
                f"  at the truth's times: {at_the_truths_times(system, path):.2f} mm; with motion "
                f"{at_the_truths_times(moving, path):.2f}; smoothed "
                f"{at_the_truths_times(moving, path, smooth=True):.2f}"
            )


def misplace_the_coil(folder: Path, seed: int) -> Array:
    """Copy `motion_46` with its coil 3 mm and 3 degrees off and 50 ms late, and return its offset."""
    for path in (CASES / "motion_46").glob("*.csv"):
        shutil.copyfile(path, folder / path.name)
    shift, turn = (v / np.linalg.norm(v) for v in np.random.default_rng(seed).normal(size=(2, 3)))
    offset = poses.make_pose(Rotation.from_rotvec(np.radians(3) * turn).as_matrix(), 0.003 * shift)
    header, *rows = (folder / "tool.csv").read_text().splitlines()
    table = [
        [stamp + 0.05, *poses.row_from_pose(poses.pose_from_row(*row) @ offset)]
        for stamp, *row in np.loadtxt(rows, delimiter=",")
    ]
    np.savetxt(folder / "tool.csv", table, delimiter=",", header=header, comments="")
    return offset


def calibrated() -> None:
    """Calibrate and tune on one recording, and score on others."""
    for source, names in (("swing_circle", SWINGS), ("swing_slow", SWINGS), (_REAL[0], _REAL)):
        system = improved(calibrate, untouched(source), CASES / source)
        system = improved(tune, system, CASES / source)
        for name in names:
            print(f"  scored on {name}: {pooled(system, CASES / name)}", flush=True)
    system = load_system(PROTOTYPE)
    for seed in range(3):
        with tempfile.TemporaryDirectory() as folder:
            (path := Path(folder, "misplaced_coil")).mkdir()
            offset = misplace_the_coil(path, seed)
            found = improved(calibrate, system, path, truth=False)
            tool = found.sensors["tool"]
            gap = poses.log(poses.inverse(offset) @ tool.offset.matrix())
            print(
                f"  before {pooled(system, path)}\n  after {pooled(found, path)}; offset off by "
                f"{1e3 * np.linalg.norm(gap[:3]):.1f} mm and {np.degrees(np.linalg.norm(gap[3:])):.1f} "
                f"degrees, delay {1e3 * tool.delay:.0f} ms"
            )
    system = load_system((path := CASES / "motion_46") / "system.yaml")
    tuned = improved(tune, system, path, truth=False)
    print("  sigmas:", *(f"{name} {sensor.sigma}" for name, sensor in tuned.sensors.items()))
    show("  scored on the same", tuned, path)


def on_shipped_systems() -> None:
    """Score one simulated cycle of each."""
    for path in sorted(PROTOTYPE.parent.glob("*.yaml")):
        system = load_system(path)
        with tempfile.TemporaryDirectory() as folder:
            write_simulation(system, Path(folder, "bag"), "mcap", 12)
            show(path.stem, variant(system), Path(folder, "bag"))
            show("  motion and gates", variant(system, motion=True, gate=True), Path(folder, "bag"))


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    parts = {"real": on_real_robots, "calibrated": calibrated, "cases": on_cases, "faults": faults}
    parts |= {"mechanics": with_mechanics, "inputs": with_inputs}
    parts = (parts if have_cases() else {}) | {"shipped": on_shipped_systems}
    if unknown := set(sys.argv[1:]) - parts.keys():
        sys.exit(f"cannot run {', '.join(unknown)}; give any of {', '.join(parts)}")
    for part in sys.argv[1:] or parts:
        parts[part]()
