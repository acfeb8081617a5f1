"""The part `mechanics` of `accuracy.py`: shapes and forces of systems with statics and tendons."""

import shutil
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
from workloads import CASES, case

from cmrse_ros import Estimator, System, load_system
from cmrse_ros.calibration.batch_errors import batch_errors
from cmrse_ros.calibration.batch_set import SampledBatch
from cmrse_ros.calibration.calibrate import calibrate
from cmrse_ros.calibration.tune import tune
from cmrse_ros.common.poses import Array
from cmrse_ros.evaluation.evaluate import Evaluation
from cmrse_ros.model.editing import edited, without_mechanics
from cmrse_ros.model.sensors import MountedSensor
from cmrse_ros.pipeline.pipeline import Pipeline
from cmrse_ros.recordings.recording import Recording

SWINGS = ("swing_slow", "swing_circle", "swing_fast")
_REFERENCES = {  # mm and mN, of a least-squares fit of each frame with the right statics
    "driven_tendon": (0.71, 38),
    "driven_tendon_encoders": (0.70, 46),
    "driven_prototype": (0.51, 141),
    "driven_stewart": (0.28, 524),
}
_TOUCHED = {("loads", "contact"): {"part": "arm", "at": "tip", "sigma": 1.0}}
_NO_LOAD = 1e-3  # N
_HIDDEN = 2.0  # s for which the tip is hidden, after as long in view


def improved(step: Any, system: System, path: Path, **options: Any) -> System:
    """Return a system after `calibrate` or `tune` if that is better, and print how long it took."""
    start = time.process_time()
    result = step([Recording(system, path)], **options)
    verdict = "kept" if result.is_better else "no better"
    print(f"  {step.__name__}: {verdict}, {time.process_time() - start:.0f} s", flush=True)
    return edited(system, result.changes) if result.is_better else system


def evaluated(system: System, path: Path) -> Evaluation:
    """Run a recording."""
    return Evaluation(Recording(system, path), Pipeline(system))


def shape_error(run: Evaluation, *, hidden: bool = False) -> float:
    """Return the mean error in mm over all truth places, or only while the tip is hidden."""
    distances = [
        np.linalg.norm(errors.position, axis=1)[_is_hidden(errors.times) | (not hidden)]
        for errors in run.errors.values()
    ]
    return 1e3 * float(np.nanmean(np.concatenate(distances)))


def contact(run: Evaluation) -> float:
    """Return the share of `ok` estimates that report contact."""
    return float(np.nanmean(run.load_series("contact").significant))


def _is_hidden(times: Array) -> Array:
    return (times + 1e-4) % (2 * _HIDDEN) >= _HIDDEN


def _ok(run: Evaluation) -> str:
    return f"{run.summary()['status'].get('ok', 0) / len(run.times):.1%} ok"


def _driven(title: str, system: System, path: Path) -> None:
    load = (run := evaluated(system, path)).summary()["truth"]["true_contact"]
    errors = run.errors["true_contact"]
    touched = np.nansum(errors.true_wrench**2, axis=1) > _NO_LOAD**2
    print(
        f"  {title}: {shape_error(run):.2f} mm, {1e3 * load['force_mean']:.0f} mN, force NEES "
        f"{load['force_nees']:.2f}, contact on {errors.significant[touched].mean():.0%} of the frames "
        f"with a load and {errors.significant[~touched].mean():.0%} of the others, {_ok(run)}",
        flush=True,
    )


def on_driven_cases() -> None:
    """Score shape and force beside their references, and the shape without mechanics."""
    for name, (shape, force) in _REFERENCES.items():
        system = load_system((path := CASES / name) / "system.yaml")
        print(f"{name}; the reference is {shape} mm and {force} mN")
        _driven("frame by frame", system, path)
        _driven("motion", edited(system, {("motion",): True}), path)
        fitted = improved(tune, improved(calibrate, system, path), path)
        _driven("calibrated and tuned", fitted, path)
    system, frames = case("driven_tendon_encoders")
    batches = (SampledBatch(frame | {"tip": None}, {}) for frame in frames)
    distances = batch_errors(system, batches).distances
    print(f"driven_tendon_encoders with no sensor: {1e3 * distances.mean():.2f} mm")
    for name in ("driven_stewart", "driven_needle"):
        system = load_system(CASES / name / "system.yaml")
        markers = {
            n: entry for n, entry in system.truth.items() if isinstance(entry, MountedSensor)
        }
        for motion in (False, True):
            plain = edited(without_mechanics(system), {("truth",): markers, ("motion",): motion})
            run = evaluated(plain, CASES / name)
            print(f"{name} without mechanics, {motion=}: {shape_error(run):.2f} mm, {_ok(run)}")


def on_sorosim() -> None:
    """Solve each shape of `sorosim_steel` from its loads alone."""
    plain, frames = case("sorosim_steel")
    applied = np.loadtxt(CASES / "sorosim_steel" / "applied.csv", delimiter=",", skiprows=1)
    rod = {"length": 0.6, "nodes": 25, "stiffness": [0.0484, 0.0643, 0.0643], "density": 0.0158}
    document = {
        "format": 2,
        "rods": {"arm": rod},
        "loads": {
            n: {"part": "arm", "at": at, "sigma": [1] * 6} for n, at in (("a", 0.3), ("b", 0.6))
        },
        "sensors": {f"on_{n}": {"type": "wrench", "load": n, "sigma": 1e-5} for n in "ab"},
    }
    places = {name: plain.locate(entry.places()[0]) for name, entry in plain.entries().items()}
    gaps = []
    for row, truth in zip(applied, frames, strict=True):
        system = System.model_validate(document | {"gravity": row[1:4].tolist()})
        arm = Estimator(system).update({"on_a": row[4:10], "on_b": row[10:]}).rods["arm"]
        gaps += [arm.sample([at]).poses[0, :3, 3] - truth[n][:3, 3] for n, at in places.items()]
    rms = np.sqrt(np.mean(np.sum(np.square(gaps), axis=1)))
    print(
        f"sorosim_steel, {len(frames)} shapes from their loads: RMS {1e3 * rms:.2f} mm", flush=True
    )


def with_hidden_tip(name: str, folder: Path) -> Path:
    """Copy a recording, with the tip's readings missing for half of the time."""
    (path := folder / name).mkdir()
    for table in (CASES / name).glob("*.csv"):
        shutil.copyfile(table, path / table.name)
    header, *rows = (path / "tip.csv").read_text().splitlines()
    values = np.loadtxt(rows, delimiter=",")
    values[_is_hidden(values[:, 0] - values[0, 0]), 1:] = np.nan
    np.savetxt(path / "tip.csv", values, "%.9f", ",", header=header, comments="")
    return path


def _swings(title: str, systems: dict[str, System], folder: Path) -> None:
    """Print the error on each recording: as it is, with the tip hidden, and the false contacts."""
    print(title)
    for name, system in systems.items():
        run, hidden = evaluated(system, CASES / name), evaluated(system, folder / name)
        line = f"  {name}: {shape_error(run):.2f} mm, {_ok(run)}; "
        line += f"hidden {shape_error(hidden, hidden=True):.1f} mm"
        moving = evaluated(edited(system, {("motion",): True}), folder / name)
        line += f", with motion {shape_error(moving, hidden=True):.1f} mm"
        if system.has_mechanics():
            nees = [e.position_nees[_is_hidden(e.times)] for e in hidden.errors.values()]
            line += f" (frame by frame, median NEES {np.nanmedian(np.concatenate(nees)):.2f})"
            line += f"; contact {contact(evaluated(edited(system, _TOUCHED), CASES / name)):.1%}"
        print(line, flush=True)


def on_swings() -> None:
    """Score the real robot with and without its tendons, before and after fitting one recording."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for swing in SWINGS:
            with_hidden_tip(swing, folder)
        for file in ("system.yaml", "tensions.yaml", "encoders.yaml"):
            systems = {swing: load_system(CASES / swing / file) for swing in SWINGS}
            _swings(file, systems, folder)
            for source in SWINGS[:2] if systems[SWINGS[0]].has_mechanics() else ():
                system = systems[source]
                for step in (calibrate, tune):
                    system = improved(step, system, CASES / source)
                    title = f"{file} after {step.__name__} on {source}"
                    _swings(title, dict.fromkeys(SWINGS, system), folder)


def with_mechanics() -> None:
    """Print every figure."""
    on_driven_cases()
    on_sorosim()
    on_swings()
