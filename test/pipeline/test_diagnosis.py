import numpy as np
import pytest

from cmrse_ros import load_system
from cmrse_ros.common.health import Level
from cmrse_ros.pipeline.diagnosis import Diagnosis
from cmrse_ros.pipeline.pipeline import Pipeline
from cmrse_ros.simulation.robot import Robot
from support import changed, one_rod, plain, shipped, simulated


def report(system, spoil):
    pipeline = Pipeline(system)
    for time, readings, _ in simulated("prototype", 20, noise=0.5):
        now = round(1e9 * time)
        for name, reading in spoil(readings).items():
            pipeline.receive(name, now, reading, now)
        list(pipeline.results(now))
    return {health.name: health for health in Diagnosis(pipeline).report(now)}


def test_all_is_well():
    healths = report(plain("prototype"), lambda readings: readings)
    assert {health.level for health in healths.values()} == {Level.OK}
    assert healths["sensor tool"].values["rate_hz"] == pytest.approx(40)
    assert 0.1 < healths["sensor left_fibre"].values["fit"] < 0.6


@pytest.mark.parametrize(
    ("system", "spoil", "name", "words"),
    [
        (
            plain,
            lambda r: {"tool": r["tool"]},
            "left_fibre",
            "nothing has come on 'sensors/left_fibre'",
        ),
        (
            plain,
            lambda r: r | {"left_fibre": r["left_fibre"] * np.nan},
            "left_fibre",
            "nothing but NaN",
        ),
        (plain, lambda r: r | {"left_fibre": r["left_fibre"] - 1e-4}, "left_fibre", "poor fit"),
        (plain, lambda r: r | {"left_fibre": r["left_fibre"] * 1e6}, "left_fibre", "microstrain"),
        (
            shipped,
            lambda r: r | {"left_fibre": r["left_fibre"] + 1e-3 * np.eye(25, 4, -24)},
            "left_fibre",
            "outlier: left_fibre/s24_c0",
        ),
    ],
)
def test_a_sensors_trouble_is_named_and_the_solver_goes_on(system, spoil, name, words):
    healths = report(system("prototype"), spoil)
    assert words in healths[f"sensor {name}"].message
    assert healths[f"sensor {name}"].level > Level.OK
    assert healths["solver"].values["status"] == ("inconsistent" if words == "poor fit" else "ok")


def test_it_says_when_motion_has_no_effect():
    marker = {"type": "position", "part": "arm", "sigma": 1e-3}
    system = changed(one_rod({"a": marker | {"at": 0.1}, "b": marker | {"at": "tip"}}), motion={})
    pipeline, readings = (
        Pipeline(system),
        Robot(system).read(0.0, "ab", np.random.default_rng(0), 0.0),
    )
    for stamp in range(0, 250_000_000, 25_000_000):
        for name, reading in readings.items():
            pipeline.receive(name, stamp, reading + 1e-15 * stamp, stamp)
        assert list(pipeline.results(stamp))
    message = Diagnosis(pipeline).report(stamp)[0].message
    assert "ok, but 'motion' has no effect, since the twist of 'arm' has a sigma of" in message


def test_a_switch_may_be_silent_and_a_touch_has_a_place():
    arm = {"length": 0.2, "nodes": 5, "stiffness": [0.01] * 3, "model_error": 0.03}
    cell = {"type": "wrench", "part": "arm", "at": "base", "sigma": [1e-3] * 3 + [1e-5] * 3}
    system = load_system(
        {
            "format": 2,
            "rods": {"arm": arm},
            "bodies": {"cup": {}},
            "joints": {"hand": {"a": {"part": "arm", "at": "tip"}, "b": {"part": "cup"}}},
            "actuators": {"grip": {"type": "switch", "holds": "hand"}},
            "loads": {"touch": {"part": "arm", "at": [0.05, 0.2], "sigma": 0.1}},
            "sensors": {"cell": cell},
        }
    )
    pipeline, pushed = Pipeline(system), np.array([0, 0.1, 0, 0, 0, 0.1 * 0.15])
    pipeline.receive("grip", 0, np.zeros(1), 10**9)
    for stamp in range(10**9, 2 * 10**9, 10**8):
        pipeline.receive("cell", stamp, pushed + 1e-17 * stamp, stamp)
        list(pipeline.results(stamp))
    healths = {health.name: health for health in Diagnosis(pipeline).report(stamp)}
    assert {health.level for health in healths.values()} == {Level.OK}
    assert healths["actuator grip"].message == "ok; 'hand' is open"
    assert healths["solver"].message == "ok; nothing holds or sees cup"
    assert healths["load touch"].values["at_m"] == pytest.approx(0.15, abs=0.005)
    assert "mm with a sigma of" in healths["load touch"].message
