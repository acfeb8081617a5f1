"""Every real robot as drawn and as fitted, beside a baseline. Give names to run only those.

Each is fitted on one run and scored on another. A robot with a single run is cut into four
stretches, of which the first and the third are fitted and the others are scored.
"""

import logging
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
from accuracy import untouched
from accuracy_mechanics import evaluated, improved
from reference_cubic import cubic_error
from reference_linear import linear_error
from workloads import CASES, have_cases

from cmrse_ros import System, load_system
from cmrse_ros.calibration.calibrate import calibrate
from cmrse_ros.calibration.held_out import half_of
from cmrse_ros.calibration.tune import tune
from cmrse_ros.recordings.recording import Recording

_GAP = 0.1  # s without an estimate, from which truth is left out as lying in a dropout


class Robot(NamedTuple):
    """A case, and which of its truth is scored."""

    fitted: str
    scored: str = ""  # another run, if there is one
    file: str = ""  # else the case's own, in format 2 and with no qc
    truth: str = ""  # else all positions


ROBOTS = {
    "swing_circle": Robot("swing_slow", "swing_circle"),
    "swing_fast": Robot("swing_slow", "swing_fast"),
    "swing_slow": Robot("swing_circle", "swing_slow"),
    "tendon_rod_slow": Robot("tendon_rod_out_of_bounds", "tendon_rod_slow_free_space"),
    "tendon_rod_wide": Robot("tendon_rod_slow_free_space", "tendon_rod_out_of_bounds"),
    "harness": Robot("harness"),
    "needle": Robot("needle_jig", "needle_jig_2", "unknown_roll.yaml", "point"),
    "auxetic_legs": Robot("auxetic_legs"),
    "three_segment": Robot("three_segment"),
    "pushed_one_marker": Robot("pushed", truth="gauge"),
    "pushed_seven_markers": Robot("pushed", file="markers.yaml", truth="gauge"),
}


def halves(source: Path, folder: Path) -> list[Path]:
    """Copy a recording's alternate stretches of time into two folders."""
    tables = {path.name: path.read_text().splitlines() for path in source.glob("*.csv")}
    times = {n: np.array([float(r.split(",")[0]) for r in rows[1:]]) for n, rows in tables.items()}
    pace = min(times.values(), key=len)
    for half in "01":
        (folder / half).mkdir()
        for name, (header, *rows) in tables.items():
            kept = half_of(len(pace))[np.searchsorted(pace[1:], times[name], "right")] == int(half)
            (folder / half / name).write_text("\n".join([header, *np.array(rows)[kept], ""]))
    return [folder / half for half in "01"]


def score(system: System, path: Path, truth: str) -> str:
    """Return the mean error and NEES against one truth entry, or against all positions."""
    run = evaluated(system, path)
    summary, is_force = run.summary(), bool(truth) and system.truth[truth].type == "force"
    columns = []
    for own in (own for name, own in run.errors.items() if truth in ("", name)):
        age = own.times - np.array(run.times)[np.searchsorted(run.times, own.times, "right") - 1]
        of_position = np.linalg.norm(own.position, axis=1), own.position_nees
        columns.append(
            np.array((own.force, own.force_nees) if is_force else of_position)[:, age < _GAP]
        )
    error, nees = np.nanmean(np.hstack(columns), axis=1)
    unit = f"mN, {summary['truth'][truth]['significant']:.0%} significant" if is_force else "mm"
    good = summary["status"].get("ok", 0) / summary["frames"]
    return f"{1e3 * error:.2f} {unit}, NEES {nees:.2f}, {good:.0%} ok"


def measure(name: str, folder: Path) -> None:
    """Print the figures of one robot."""
    robot = ROBOTS[name]
    source = CASES / robot.fitted
    system = load_system(source / robot.file) if robot.file else untouched(robot.fitted)
    fitted, scored = (source, CASES / robot.scored) if robot.scored else halves(source, folder)
    truths = [robot.truth] if robot.truth else list(system.truth)
    linear = linear_error(Recording(system, fitted), Recording(system, scored), truths)
    print(f"{name}\n  a linear map, fitted: {1e3 * linear:.2f}")
    if len(system.rods) == 1 and [own.type for own in system.sensors.values()] == ["pose"]:
        print(f"  a cubic curve: {1e3 * cubic_error(Recording(system, scored)):.2f}")
    print(f"  as drawn: {score(system, scored, robot.truth)}")
    for step in (calibrate, tune):
        system = improved(step, system, fitted)
        print(f"    then {score(system, scored, robot.truth)}", flush=True)


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    if unknown := set(sys.argv[1:]) - ROBOTS.keys():
        sys.exit(f"cannot run {', '.join(unknown)}; give any of {', '.join(ROBOTS)}")
    for robot_name in (sys.argv[1:] or ROBOTS) if have_cases() else ():
        with tempfile.TemporaryDirectory() as scratch:
            measure(robot_name, Path(scratch))
