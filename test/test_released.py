"""The two promises: what was written against a release, or stored with it, keeps working.

Release d382b66 wrote `released/d382b66/`, and 3bad700 the rest of `released/`. Never edit those
files; a later release adds its own.
"""

import importlib.util
import json
import runpy
from pathlib import Path

import interface
import numpy as np
import pytest

from cmrse_ros import Estimator, load_system
from cmrse_ros.cli import main
from cmrse_ros.devices.fbgs import zeroing
from cmrse_ros.devices.fbgs.fibre import fibres_of
from cmrse_ros.messages import store
from cmrse_ros.model.editing import edited
from cmrse_ros.recordings.bags.reader import BagReader
from cmrse_ros.recordings.simulated import write_simulation
from support import ROOT, SHIPPED, current_config, evaluated, need

# Of a cost, a residual or a sigma: the release linearised again after its last step.
LAST_STEP = 5e-3
WINDING = 0.05  # of a figure: the release left out how a tendon winds around a twisted rod
RELEASED = Path(__file__).parent / "released"
SECOND = RELEASED / "d382b66"
RELEASES = {"3bad700": RELEASED, "d382b66": SECOND}
INTERFACES = [json.loads((folder / "interface.json").read_text()) for folder in RELEASES.values()]
SYSTEMS = {
    f"{release}-{path.stem}": path
    for release, folder in RELEASES.items()
    for path in sorted(folder.glob("systems/*.yaml"))
}
EVERY_SENSOR, DRIVEN = RELEASED / "every_sensor.yaml", SECOND / "driven.yaml"
# It has all of the prototype's names too, so one set of nodes shows the interface of both releases.
WITH_MOTION = SECOND / "driven_motion.yaml"

each_system = pytest.mark.parametrize("path", SYSTEMS.values(), ids=SYSTEMS)
each_replay = pytest.mark.parametrize(
    ("system", "output", "body"),
    [
        (EVERY_SENSOR, "estimates", "tool"),
        (DRIVEN, "estimates", "platform"),
        (WITH_MOTION, "motion", "platform"),
    ],
    ids=["3bad700", "d382b66", "d382b66-motion"],
)


def lacking(kind, found):
    assert all(listing[kind] for listing in INTERFACES)
    return sorted({line for listing in INTERFACES for line in listing[kind]} - set(found))


def stored(path, kind):
    """Return the readings, the tips or the loads of a released system's first update, by name."""
    prefix = f"{path.stem}/{kind}/"
    with np.load(path.with_name("results.npz")) as arrays:
        return {key.removeprefix(prefix): arrays[key] for key in arrays if key.startswith(prefix)}


def replayed(system, folder, form):
    arguments = system, system.with_name("readings_csv"), "-o", folder / "out", "--format", form
    assert main(["replay", *map(str, arguments)]) == 0
    return folder / "out"


def table(path):
    return np.genfromtxt(path, delimiter=",", names=True)


def test_python_names_flags_and_launch_arguments():
    assert lacking("python", interface.python_names(WITH_MOTION)) == []
    assert lacking("flags", interface.flags()) == []
    assert lacking("launch", interface.launch_arguments()) == []
    assert {path.stem for path in SYSTEMS.values()} <= set(SHIPPED)


def test_topics_services_and_parameters(ros, tmp_path):
    need("viser")
    write_simulation(load_system(WITH_MOTION), tmp_path / "recording", "csv", 1.0)
    nodes = interface.start_every_node(ros, WITH_MOTION, tmp_path / "recording", tmp_path)

    def is_whole():
        ros.spin(0.3)  # listing the graph without a pause would slow the nodes' start
        return not lacking("graph", interface.graph(ros, nodes))

    ros.until(is_whole)
    assert lacking("parameters", interface.parameters(ros, nodes)) == []


def test_message_definitions():
    released = interface.message_fields(RELEASED / "msg")
    assert len(released) == 3
    assert {name: interface.message_fields(ROOT / "msg")[name] for name in released} == released


@each_system
def test_a_system_file_gives_the_same_estimate(path):
    system, tips, loads = load_system(path), stored(path, "tips"), stored(path, "loads")
    if path.is_relative_to(SECOND):  # its numbers are those without `motion`
        system = edited(system, {("motion",): False})
    estimate = Estimator(system).update(stored(path, "readings"), 0.0)
    assert (estimate.rods.keys(), estimate.loads.keys()) == (tips.keys(), loads.keys())
    # The release left out a tendon's terms of second order in the curvature.
    metres, newtons = (5e-6, 1e-4) if system.tendons() else (1e-7, 1e-6)
    for name, rod in estimate.rods.items():
        found = np.append(rod.poses[-1, :3, 3], np.sqrt(rod.covariances[-1].diagonal()[:3]))
        np.testing.assert_allclose(found, tips[name], atol=metres)
    for name, load in estimate.loads.items():
        found = np.append(load.wrench, np.sqrt(load.covariance.diagonal()))
        np.testing.assert_allclose(found, loads[name], atol=newtons)


@each_system
def test_a_shipped_system_takes_the_released_readings(path):
    system, tips = load_system(current_config(path.stem)), stored(path, "tips")
    estimate = Estimator(system).update(stored(path, "readings"), 0.0)
    assert (estimate.status, estimate.rejected) == ("ok", ())
    for name, rod in estimate.rods.items():
        position, sigmas = tips[name].reshape(2, 3)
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


@pytest.mark.parametrize(
    ("system", "form"),
    [
        *((EVERY_SENSOR, form) for form in ("csv", "mcap", "sqlite")),
        *((DRIVEN, form) for form in ("csv", "mcap")),
    ],
    ids=lambda value: getattr(value, "stem", value),
)
def test_a_recording_gives_the_same_evaluation(system, form):
    before = json.loads(system.with_name("evaluation.json").read_text())
    now = evaluated(load_system(system), system.with_name(f"readings_{form}"))
    assert (now["frames"], now["status"], now["warnings"]) == (4, before["status"], [])
    assert before.keys() <= now.keys()
    assert before["solver"].keys() <= now["solver"].keys()
    for section in ("truth", "sensors"):
        for name, figures in before[section].items():
            for key, value in figures.items():
                share = LAST_STEP if section == "sensors" or "nees" in key else 1e-5
                share = WINDING if system == DRIVEN else share
                assert now[section][name][key] == (value and pytest.approx(value, rel=share))


@each_replay
def test_the_csv_files_of_a_replay(system, output, body, tmp_path):
    released, folder = system.with_name(f"{output}_csv"), replayed(system, tmp_path, "csv")
    names = {path.name for path in released.iterdir()}
    assert {"_solver.csv", f"{body}.csv"} < names
    for name in names:
        before, now = table(released / name), table(folder / name)
        assert now.dtype.names[: len(before.dtype.names)] == before.dtype.names
        assert now.shape == before.shape
        if system != WITH_MOTION:  # a better filter may give other numbers
            for column in set(before.dtype.names) - {"iterations"}:
                margin = WINDING * np.abs(before[column]).max() if system == DRIVEN else 0.0
                share = LAST_STEP if column == "cost" or column.startswith("sigma") else 1e-7
                np.testing.assert_allclose(now[column], before[column], share, 1e-6 + margin)


@each_replay
def test_the_topics_of_a_replay(system, output, body, tmp_path):
    def topics(folder):
        bag = BagReader(folder, pytest.fail)
        return {(topic, kind) for topic, kind, _, _ in bag.messages(bag.topics)}

    before = topics(system.with_name(f"{output}_mcap"))
    assert f"/estimator/{body}/pose" in dict(before)
    assert before - topics(replayed(system, tmp_path, "mcap")) == set()


@each_replay
def test_a_bag_of_estimates_opens_whole_with_rclpy(system, output, body):
    serialization, base = need("rclpy.serialization"), need("cmrse_ros.ros.runtime.base")
    bag, states = BagReader(system.with_name(f"{output}_mcap"), pytest.fail), []
    for topic, kind, _, data in bag.messages(bag.topics):
        short = kind.replace("/msg/", "/")
        message = serialization.deserialize_message(data, base.message_class(short))
        assert store.deserialize(short, data)
        if topic == "/estimator/state":
            states.append(message)
    rows = table(system.with_name(f"{output}_csv") / f"{body}.csv")
    np.testing.assert_allclose([state.body_poses[0] for state in states], rows["x"])


def test_a_saved_zero():
    fibres = fibres_of(load_system(EVERY_SENSOR))
    assert zeroing.restore(RELEASED / "zero.json", fibres) == ["fibre"]
    expected = 1530 + 2.5 * np.arange(3) + 0.125 * np.arange(4)[:, None]
    np.testing.assert_array_equal(fibres["fibre"].references, expected)


@pytest.mark.parametrize(
    "node", ["aurora", "emulator", "estimator", "fbgs", "player", "recorder", "simulator", "viewer"]
)
def test_a_node_starts_under_its_released_name(node, monkeypatch):
    started = []
    run, name = runpy.run_module, f"cmrse_ros.ros.{node}_node"
    monkeypatch.setattr(runpy, "run_module", lambda module, **_: started.append(module))
    run(name, run_name="__main__")
    assert started == [f"cmrse_ros.ros.nodes.{node}_node"]
    assert importlib.util.find_spec(started[0])
