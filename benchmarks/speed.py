"""Times `Estimator.update`: against GTSAM, at scale, with `motion`, and from a cold process."""

import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from pathlib import Path

import numpy as np
from reference_gtsam import GtsamEstimator
from workloads import (
    PROTOTYPE,
    ROOT,
    TENDONS,
    Frames,
    case,
    have_cases,
    legged,
    refined,
    simulated,
)

from cmrse_ros import Estimate, Estimator, System, load_system
from cmrse_ros.calibration.batch_set import frame_by_frame
from cmrse_ros.model.editing import edited, without_mechanics

_ROUNDS = 5
_START = """
import sys, time
from cmrse_ros import Estimator, load_system
from cmrse_ros.messages.outputs import Outputs
from cmrse_ros.model.editing import edited
system = edited(load_system(sys.argv[1]), {("motion",): {}})
Outputs(system).warm_up(Estimator(system))
print(time.monotonic())
"""


def _read(estimate: Estimate) -> object:
    return [rod.covariances for rod in estimate.rods.values()], estimate.bodies


def ours(
    system: System,
    frames: Frames,
    *,
    read: bool = True,
    status: str = "ok",
    jacobian: str = "",
) -> Callable[[], list[float]]:
    """Return a function that times each warm update, and may `read` all its covariances."""
    estimator = Estimator(system)

    def run() -> list[float]:
        estimator.reset()
        seconds = []
        for k, readings in enumerate(frames):
            start = time.perf_counter()
            estimate = estimator.update(readings, k / 40)
            if read:
                _read(estimate)
            if jacobian:
                estimate.jacobian(jacobian)
            seconds.append(time.perf_counter() - start)
            if estimate.status != status:
                sys.exit(f"frame {k} is {estimate.status}")
        return seconds[1:]

    return run


def timed(*runs: Callable[[], list[float]]) -> list[np.ndarray]:
    """Return each one's times in ms. They take turns, so that a busy machine slows all alike."""
    rounds = [[run() for run in runs] for _ in range(_ROUNDS)]
    return [1e3 * np.array(own) for own in zip(*rounds, strict=True)]


def medians(*runs: Callable[[], list[float]]) -> list[float]:
    """Return the median of each one's times."""
    return [float(np.median(own)) for own in timed(*runs)]


def against_gtsam(name: str) -> None:
    """Compare speed, and check that both find the same platform."""
    system, frames = case(name)
    estimator = Estimator(system)
    estimates = [estimator.update(readings) for readings in frames]
    gaps = []

    def theirs() -> list[float]:
        other = GtsamEstimator(system, estimates[0])
        results = [other.update(readings) for readings in frames]
        gaps.extend(
            np.linalg.norm((pose - e.bodies["platform"].pose)[:3, 3])
            for (_, pose), e in zip(results, estimates, strict=True)
        )
        return [seconds for seconds, _ in results[1:]]

    shipped = edited(system, {("format",): 2, ("motion",): True})
    full, bare, other = timed(ours(shipped, frames), ours(system, frames), theirs)
    print(
        f"{name}: GTSAM {np.median(other):.2f} ms, its platform {1e3 * np.mean(gaps):.3f} mm from ours"
    )
    for title, own in (("with motion and gates", full), ("bare", bare)):
        print(
            f"  {title}: {np.median(own):.3f} ms, {np.median(other) / np.median(own):.1f} times as fast; "
            f"in the mean {own.mean():.3f} ms, {other.mean() / own.mean():.1f} times"
        )


def memory(system: System, frames: Frames) -> float:
    """Return the peak in MB of making an estimator and running it."""
    tracemalloc.start()
    ours(system, frames[:5])()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def at_scale(title: str, small: tuple[System, Frames], large: tuple[System, Frames]) -> None:
    """Compare a system with one ten times its size."""
    a, b = medians(ours(*small), ours(*large))
    m, n = memory(*small), memory(*large)
    print(f"{title}: {b:.2f} / {a:.3f} ms = {b / a:.1f}; {n:.1f} / {m:.2f} MB = {n / m:.1f}")


def driven(name: str) -> None:
    """Compare a shipped robot that is driven with the same robot held still."""
    system = load_system(ROOT / "config" / f"{name}.yaml")
    ratios = []
    for motion in (False, {}):
        moving = edited(system, {("motion",): motion})
        still = edited(moving, {("actuators",): {}})
        runs = [(s, simulated(s, 60)) for s in (moving, still)]
        a, b, c, d = medians(*(ours(*run, read=read) for read in (False, True) for run in runs))
        ratios.append(
            f"{a:.2f} / {b:.2f} ms = {a / b:.2f}, or {c / d:.2f} with the covariances read"
        )
    print(f"{name}, driven against still: {ratios[0]}; with motion {ratios[1]}")


def with_mechanics() -> None:
    """Compare the prototype with its mechanics and without."""
    system, frames = case("driven_prototype")
    ratios = []
    for motion in (False, {}):
        full = edited(system, {("motion",): motion})
        a, b = medians(*(ours(s, inputs(s, frames[:150])) for s in (full, without_mechanics(full))))
        ratios.append(f"{a:.2f} / {b:.2f} ms = {a / b:.2f}")
    print(f"mechanics against none: {ratios[0]}; with motion {ratios[1]}")


def with_discs_and_touches() -> None:
    """Compare a rod with discs and without, and a touch at an open place and at a known one."""
    for name, title, changes in (
        ("discs", "discs against none", {("rods", "arm", "discs"): None}),
        ("discs_helix", "the same with a helix", {("rods", "arm", "discs"): None}),
        ("contact_anywhere", "an open place against the tip", {("loads", "touch", "at"): "tip"}),
    ):
        system, frames = case(name)
        document = system.model_dump(exclude_unset=True)
        for (section, entry, key), value in changes.items():
            del document[section][entry][key]
            document[section][entry] |= {key: value} if value else {}
        a, b = medians(*(ours(s, inputs(s, frames)) for s in (system, load_system(document))))
        print(f"{title}: {a:.2f} / {b:.2f} ms = {a / b:.2f}")


def with_jacobian() -> None:
    """Compare a tendon robot's update with its Jacobian and without."""
    system, frames = case("driven_tendon")
    a, b = medians(
        *(ours(system, inputs(system, frames[:150]), jacobian=part) for part in ("arm", ""))
    )
    print(f"with the Jacobian against without: {a:.2f} / {b:.2f} ms = {a / b:.2f}")


def against_the_paper() -> None:
    """Compare what format 2, `motion` and mechanics add to an update of the paper's estimator."""
    runs = {}
    for title, name, changes in (
        ("motion_46 in format 1", "motion_46", {}),
        ("in format 2", "motion_46", {("format",): 2}),
        ("in format 2 with motion", "motion_46", {("format",): 2, ("motion",): True}),
        ("driven_prototype", "driven_prototype", {}),
        ("driven_prototype with motion", "driven_prototype", {("motion",): True}),
        ("driven_stewart", "driven_stewart", {}),
        ("driven_stewart with motion", "driven_stewart", {("motion",): True}),
    ):
        system, frames = case(name)
        runs[title] = ours(edited(system, changes), inputs(system, frames[:200]))
    silent = [{name: frame[name] for name in system.sensors} for frame in frames[:200]]
    runs["driven_stewart with silent actuators"] = ours(system, silent, status="stale")
    times = medians(*runs.values())
    for title, own in zip(runs, times, strict=True):
        print(f"{title}: {own:.2f} ms, {own / times[0]:.2f} times the first")


def inputs(system: System, frames: Frames) -> Frames:
    """Return only the readings that a system takes."""
    names = {*system.sensors, *system.actuators}
    return [{name: value for name, value in frame.items() if name in names} for frame in frames]


def starts(path: Path) -> None:
    """Time a new process with `motion` up to its first messages, with an empty cache and a full one."""
    with tempfile.TemporaryDirectory() as cache:
        seconds = []
        for _ in range(4):
            start = time.monotonic()
            child = subprocess.run(
                [sys.executable, "-c", _START, path],
                env=os.environ | {"NUMBA_CACHE_DIR": cache},
                check=True,
                capture_output=True,
            )
            seconds.append(float(child.stdout) - start)
    print(
        f"{path.stem}: first compile: {seconds[0]:.0f} s; cached start: "
        f"{np.median(seconds[1:]):.1f} s"
    )


def main() -> None:
    """Run all."""
    if have_cases():
        against_gtsam("gauges_13")
        against_gtsam("gauges_46")
        with_mechanics()
        with_discs_and_touches()
        with_jacobian()
        against_the_paper()
    for name in ("stewart_gough", "needle", "flange"):
        driven(name)
    shipped = load_system(PROTOTYPE)
    plain = frame_by_frame(shipped)
    frames, fine = simulated(plain, 150), refined(plain, {"left": 250, "right": 210})
    at_scale("460 nodes against 46", (plain, frames), (fine, simulated(fine, 150)))
    at_scale("60 legs against 6", legged(6, 150), legged(60, 150))
    few, many = (
        (edited(system, {("motion",): True}), own)
        for system, own in (legged(5, 30), legged(50, 30))
    )
    at_scale("50 legs against 5, with motion", few, many)
    a, b = medians(ours(shipped, frames), ours(plain, frames))
    print(f"46 nodes with motion and gates, against none: {a:.2f} / {b:.2f} ms = {a / b:.1f}")
    fine = refined(shipped, {"left": 250, "right": 210})
    at_scale(
        "the same with motion, 460 nodes against 46",
        (shipped, frames),
        (fine, simulated(fine, 150)),
    )
    starts(PROTOTYPE)
    starts(TENDONS)


if __name__ == "__main__":
    main()
