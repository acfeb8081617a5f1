"""Systems, cases and numerical checks that many tests use."""

import importlib
import os
import re
from functools import cache
from itertools import groupby
from pathlib import Path

import numpy as np
import pytest
import workloads

from cmrse_ros import Estimator, System, load_system
from cmrse_ros.calibration.batch_set import frame_by_frame
from cmrse_ros.common import poses
from cmrse_ros.evaluation.evaluate import Evaluation
from cmrse_ros.model.editing import edited
from cmrse_ros.pipeline.pipeline import Pipeline, Result
from cmrse_ros.recordings.recording import Recording
from cmrse_ros.recordings.simulated import write_simulation
from cmrse_ros.simulation.robot import Robot

ROOT = Path(__file__).parents[1]
CASES = ROOT.parent / "shared" / "cases"
SHIPPED = sorted(path.stem for path in (ROOT / "config").glob("*.yaml"))
STRAIGHT = np.array([1.0, 0, 0, 0, 0, 0])
ANGLES = (0.0, 1e-9, 1e-5, 1e-2, 0.22, 0.6, 1.5, 2.5, np.pi - 1e-3)


def unavailable(reason):
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


def need(module):
    try:
        return importlib.import_module(module)
    except ImportError:
        unavailable(f"{module} is not installed")


def case(name):
    if not (CASES / name).is_dir():
        unavailable(f"the shared case {name} is not in {CASES}")
    return CASES / name


def blocks(page, language):
    """Return a page's code blocks of one language."""
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text("utf-8"), re.S)


def current_config(name):
    return ROOT / "config" / f"{name}.yaml"


def config(name):
    """Return a shipped system's file as it was released, which never changes, or else today's."""
    released = ROOT / "test" / "released" / "systems" / f"{name}.yaml"
    return released if released.is_file() else current_config(name)


@cache
def shipped(name):
    return load_system(config(name))


@cache
def plain(name):
    return frame_by_frame(shipped(name))


@cache
def robot(name):
    return Robot(shipped(name))


def simulated(name, count, noise=1.0, seed=0, rate=40):
    """Yield the time, the readings and the truth of frames."""
    system, random = shipped(name), np.random.default_rng(seed)
    inputs = [*system.sensors, *system.actuators]
    for time in np.arange(count) / rate:
        truth = robot(name).read(time, [*inputs, *system.truth], random, noise)
        yield time, {key: truth.pop(key) for key in inputs}, truth


def recorded(name, folder, count, rate=40, noise=1.0):
    """Return a CSV recording of a shipped system."""
    write_simulation(shipped(name), folder / "recording", "csv", count / rate, rate, noise=noise)
    return Recording(shipped(name), folder / "recording")


def result_of(name):
    """Return the pipeline's result for the first frame of a shipped system."""
    readings = next(simulated(name, 1))[1]
    return Result(0, Estimator(shipped(name)).update(readings, 0.0), readings, 0.0)


def changed(system, **sections):
    """Return a system with whole sections replaced."""
    return System.model_validate(system.model_dump(exclude_unset=True) | sections)


def load_case(name):
    """Return a case's system, and its frames as stamps and readings, truth included."""
    system = load_system(case(name) / "system.yaml")
    return system, batches_of(system, case(name)) if system.sensors else []


def batches_of(system, path):
    groups = groupby(Recording(system, path), lambda sample: sample.stamp)
    return [(stamp / 1e9, {s.name: s.value for s in own}) for stamp, own in groups]


def sensed(system, frame):
    return {name: value for name, value in frame.items() if name in system.sensors}


def one_rod(sensors, **rod):
    return System.model_validate(
        {"rods": {"arm": {"length": 0.2, "nodes": 6, **rod}}, "sensors": sensors}
    )


def leaning_pair():
    return gated(workloads.leaning_pair(), {})


def twist(random, angle):
    axis = random.normal(size=3)
    return np.concatenate([0.1 * random.normal(size=3), angle * axis / np.linalg.norm(axis)])


def differences(function, pose, strain, step=1e-6):
    """Differentiate `function(pose, strain)` by a node's twelve values."""
    columns = [
        function(pose @ poses.exp(d[:6]), strain + d[6:])
        - function(pose @ poses.exp(-d[:6]), strain - d[6:])
        for d in step * np.eye(12)
    ]
    return np.transpose(columns) / (2 * step)


def assert_same_jacobian(analytic, numeric):
    scale = np.abs(numeric).max(axis=1, keepdims=True) + 1e-12
    np.testing.assert_allclose(analytic / scale, numeric / scale, atol=2e-6)


def evaluated(system, recording, **options):
    """Return what `cmrse evaluate --json` prints."""
    recording = Recording(system, recording)
    return Evaluation(recording, Pipeline(system), **options).summary()


def gated(system, motion=None):
    """Return a system with a gate on every sensor, and with `motion` if that is given."""
    changes = {("sensors", name, "gate"): 0.999 for name in system.sensors}
    return edited(system, changes | ({} if motion is None else {("motion",): motion}))


def platform_errors(estimates, truths):
    """Return the distances to the truth, and the Mahalanobis distances."""
    bodies = [estimate.bodies["platform"] for estimate in estimates]
    gaps = np.array(
        [(poses.inverse(b.pose) @ true)[:3, 3] for b, true in zip(bodies, truths, strict=True)]
    )
    weighted = np.linalg.solve([body.covariance[:3, :3] for body in bodies], gaps[..., None])[
        ..., 0
    ]
    return np.linalg.norm(gaps, axis=1), np.sqrt(np.sum(gaps * weighted, axis=1))
