"""The two promises: what was written against release 3bad700, or stored with it, keeps working.

That release wrote everything in `released/`. Never edit those files; a later release adds its own.
"""

import json
from pathlib import Path

import interface
import numpy as np
import pytest

from cmrse_ros import Estimator, load_system
from cmrse_ros.cli import main
from cmrse_ros.devices.fbgs import zeroing
from cmrse_ros.devices.fbgs.fibre import fibres_of
from cmrse_ros.messages import store
from cmrse_ros.recordings.bags.reader import BagReader
from cmrse_ros.recordings.simulated import write_simulation
from support import ROOT, SHIPPED, current_config, evaluated, need, recorded

RELEASED = Path(__file__).parent / "released"
INTERFACE = json.loads((RELEASED / "interface.json").read_text())
SYSTEMS = sorted(RELEASED.glob("systems/*.yaml"))
EVERY_SENSOR, PROTOTYPE = RELEASED / "every_sensor.yaml", RELEASED / "systems/prototype.yaml"


def lacking(kind, found):
    assert INTERFACE[kind]
    return sorted(set(INTERFACE[kind]) - set(found))


def test_python_names_flags_and_launch_arguments():
    assert lacking("python", interface.python_names(PROTOTYPE)) == []
    assert lacking("flags", interface.flags()) == []
    assert lacking("launch", interface.launch_arguments()) == []
    assert {path.stem for path in SYSTEMS} <= set(SHIPPED)


def test_topics_services_and_parameters(ros, tmp_path):
    need("viser")
    recording = recorded("prototype", tmp_path, 40).path
    nodes = interface.start_every_node(ros, PROTOTYPE, recording, tmp_path)
    ros.until(lambda: not lacking("graph", interface.graph(ros, nodes)))
    assert lacking("parameters", interface.parameters(ros, nodes)) == []


def test_message_definitions():
    released = interface.message_fields(RELEASED / "msg")
    assert len(released) == 3
    assert {name: interface.message_fields(ROOT / "msg")[name] for name in released} == released


@pytest.mark.parametrize("path", SYSTEMS, ids=lambda path: path.stem)
def test_a_system_file_gives_the_same_estimate(path):
    system, stored = load_system(path), np.load(RELEASED / "systems/results.npz")
    readings = {name: stored[f"{path.stem}/readings/{name}"] for name in system.sensors}
    for name, rod in Estimator(system).update(readings, 0.0).rods.items():
        found = np.append(rod.poses[-1, :3, 3], np.sqrt(rod.covariances[-1].diagonal()[:3]))
        np.testing.assert_allclose(found, stored[f"{path.stem}/tips/{name}"], atol=1e-7)


@pytest.mark.parametrize("path", SYSTEMS, ids=lambda path: path.stem)
def test_a_shipped_system_takes_the_released_readings(path):
    released, stored = load_system(path), np.load(RELEASED / "systems/results.npz")
    system = load_system(current_config(path.stem))
    readings = {name: stored[f"{path.stem}/readings/{name}"] for name in released.sensors}
    estimate = Estimator(system).update(readings, 0.0)
    assert (estimate.status, estimate.rejected) == ("ok", ())
    for name, rod in estimate.rods.items():
        position, sigmas = stored[f"{path.stem}/tips/{name}"].reshape(2, 3)
        assert np.linalg.norm(rod.poses[-1, :3, 3] - position) < np.linalg.norm(sigmas)


@pytest.mark.parametrize(
    ("name", "form"),
    [("stewart_gough", "csv"), ("delta", "mcap"), ("reconfigurable_parallel", "csv")],
)
def test_a_shipped_system_takes_a_recording_without_actuators(name, form, tmp_path):
    released = load_system(RELEASED / f"systems/{name}.yaml")
    write_simulation(released, tmp_path / "run", form, 0.5)
    before = evaluated(released, tmp_path / "run")
    now = evaluated(load_system(current_config(name)), tmp_path / "run")
    assert now["status"] == before["status"]
    assert now["position_rms"] < 1.2 * before["position_rms"]
    assert any("'initial' reading" in warning for warning in now["warnings"])


@pytest.mark.parametrize("form", ["csv", "mcap", "sqlite"])
def test_a_recording_gives_the_same_evaluation(form):
    before = json.loads((RELEASED / "evaluation.json").read_text())
    now = evaluated(load_system(EVERY_SENSOR), RELEASED / f"readings_{form}")
    assert (now["frames"], now["status"], now["warnings"]) == (4, before["status"], [])
    assert before.keys() <= now.keys()
    assert before["solver"].keys() <= now["solver"].keys()
    for section in ("truth", "sensors"):
        for name, figures in before[section].items():
            for key, value in figures.items():
                assert now[section][name][key] == (value and pytest.approx(value, rel=1e-5))


def test_the_csv_files_of_a_replay(tmp_path):
    arguments = EVERY_SENSOR, RELEASED / "readings_csv", "-o", tmp_path / "out", "--format", "csv"
    assert main(["replay", *map(str, arguments)]) == 0
    for name in ("_solver.csv", "arm.csv", "tool.csv"):
        before, now = (
            np.genfromtxt(folder / name, delimiter=",", names=True)
            for folder in (RELEASED / "estimates_csv", tmp_path / "out")
        )
        assert now.dtype.names[: len(before.dtype.names)] == before.dtype.names
        for column in before.dtype.names:
            np.testing.assert_allclose(now[column], before[column], atol=1e-6)


def test_a_bag_of_estimates_opens_whole_with_rclpy():
    serialization, base = need("rclpy.serialization"), need("cmrse_ros.ros.runtime.base")
    bag, states = BagReader(RELEASED / "estimates_mcap", pytest.fail), []
    for topic, kind, _, data in bag.messages(bag.topics):
        short = kind.replace("/msg/", "/")
        message = serialization.deserialize_message(data, base.message_class(short))
        assert store.deserialize(short, data)
        if topic == "/estimator/state":
            states.append(message)
    rows = np.genfromtxt(RELEASED / "estimates_csv/tool.csv", delimiter=",", names=True)
    np.testing.assert_allclose([state.body_poses[0] for state in states], rows["x"])


def test_a_saved_zero():
    fibres = fibres_of(load_system(EVERY_SENSOR))
    assert zeroing.restore(RELEASED / "zero.json", fibres) == ["fibre"]
    expected = 1530 + 2.5 * np.arange(3) + 0.125 * np.arange(4)[:, None]
    np.testing.assert_array_equal(fibres["fibre"].references, expected)
