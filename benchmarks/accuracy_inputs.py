"""The part `inputs` of `accuracy.py`: discs, cells, touches, tubes, chambers and IMUs on their cases."""

import tempfile
from pathlib import Path

import numpy as np
from accuracy_mechanics import SWINGS, evaluated, shape_error, with_hidden_tip
from workloads import CASES

from cmrse_ros import Estimator, System, load_system
from cmrse_ros.common.poses import Array
from cmrse_ros.common.time import SECOND
from cmrse_ros.model.editing import edited
from cmrse_ros.recordings.recording import Recording

_GAP, _EVERY = 0.3, 2.0  # s for which the tracker is cut out, and how often


def _scored(title: str, system: System, name: str) -> None:
    run = evaluated(system, CASES / name)
    summary, line = run.summary(), f"{title}: {shape_error(run):.2f} mm"
    for own in summary["truth"].values():
        if own["force_mean"] is not None:
            line += f", {1e3 * own['force_mean']:.0f} mN (NEES {own['force_nees']:.2f})"
        if own["rotation_mean"] is not None:
            line += f" (NEES {own['position_nees']:.2f}), {own['rotation_mean']:.3f} rad"
    print(f"{line}; {summary['status']}", flush=True)


def on_cases() -> None:
    """Score each case as it is, and with `motion`."""
    for name in ("discs", "discs_helix", "leg_cells", "soft_arm", "tubes", "tubes/tracked"):
        folder, _, file = name.partition("/")
        system = load_system(CASES / folder / f"{file or 'system'}.yaml")
        _scored(name, system, folder)
        _scored("  with motion", edited(system, {("motion",): True}), folder)
        if name == "soft_arm":
            level = {("sensors", sensor, "heading"): False for sensor in system.sensors}
            _scored("  without headings", edited(system, level), folder)


def on_the_cell() -> None:
    """Score the real robot with its load cell and without."""
    with tempfile.TemporaryDirectory() as folder:
        for swing in SWINGS:
            hidden = with_hidden_tip(swing, Path(folder))
            for file in ("encoders.yaml", "cell.yaml"):
                line = f"{swing}/{file}"
                for motion in (False, True):
                    system = edited(load_system(CASES / swing / file), {("motion",): motion})
                    line += f"; {motion=}: seen {shape_error(evaluated(system, CASES / swing)):.2f} mm, "
                    line += f"hidden {shape_error(evaluated(system, hidden), hidden=True):.2f}"
                print(line, flush=True)


def _errors_with_gaps(system: System, path: Path) -> Array:
    """Return for each truth whether it is in a gap, and the error in mm of the prediction for it."""
    estimator, last, rows = Estimator(system), None, []
    for sample in sorted(Recording(system, path), key=lambda own: own.stamp):
        time = sample.stamp / SECOND
        in_gap = time % _EVERY >= _EVERY - _GAP
        if sample.name in system.sensors and not (in_gap and sample.name == "tip"):
            last = estimator.update({sample.name: sample.value}, time)
        elif sample.name in system.truth and last and time > 1:
            at = system.locate(system.truth[sample.name].places()[0])
            pose = estimator.predict(time).rods["arm"].sample([at]).poses[0]
            rows.append((in_gap, 1e3 * np.linalg.norm((pose - sample.value)[:3, 3])))
    return np.transpose(rows)


def on_gyroscopes() -> None:
    """Score the real robot in and outside its tracker's gaps, with its gyroscopes and without."""
    for name in ("tendon_rod_slow_free_space", "tendon_rod_out_of_bounds"):
        full = load_system(CASES / name / "gyroscopes.yaml")
        alone = edited(full, {("sensors",): {"tip": full.sensors["tip"]}})
        for title, system in (("prediction alone", alone), ("gyroscopes", full)):
            in_gap, errors = _errors_with_gaps(system, CASES / name)
            inside, outside = (np.nanmean(errors[in_gap == own]) for own in (1, 0))
            print(
                f"{name}, {title}: {inside:.2f} mm in the gaps, {outside:.2f} outside", flush=True
            )


def with_inputs() -> None:
    """Print every figure."""
    on_cases()
    on_the_cell()
    on_gyroscopes()
