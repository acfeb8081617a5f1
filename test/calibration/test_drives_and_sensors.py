"""Calibration of chambers, tubes, load cells, IMUs and switched joints."""

import numpy as np
import pytest

from cmrse_ros import load_system
from cmrse_ros.calibration.calibrate import calibrate
from cmrse_ros.calibration.tune import tune
from cmrse_ros.model.editing import edited
from cmrse_ros.recordings.recording import Recording
from support import case, evaluated, recorded


def some_rows(name, rows, folder):
    """Copy some rows of each of a case's tables."""
    folder.mkdir()
    for table in case(name).glob("*.csv"):
        header, *lines = table.read_text().splitlines()
        (folder / table.name).write_text("\n".join([header, *lines[rows], ""]))
    return folder


def calibrated(system, path, **options):
    return edited(system, calibrate([Recording(system, path)], **options).changes)


def test_real_tubes_from_their_joints_alone_with_a_home_far_off(tmp_path):
    system = load_system(case("tubes") / "system.yaml")
    fitted = some_rows("tubes", slice(0, 326, 20), tmp_path / "first")
    scored = some_rows("tubes", slice(326, None, 2), tmp_path / "second")
    unhomed = edited(system, {("actuators", "inner_turn", "zero"): 2.0})
    found = calibrated(unhomed, fitted, fit=["zeros", "tubes", "stiffness"])
    assert found.actuators["inner_turn"].zero == pytest.approx(0, abs=0.1)
    before, after = (evaluated(own, scored)["truth"]["tip"] for own in (system, found))
    assert after["position_mean"] < before["position_mean"]


def test_a_chambers_area_and_angle_and_the_mounting_of_an_orientation(tmp_path):
    system = load_system(case("soft_arm") / "system.yaml")
    wrong = {
        ("actuators", "p01", "area"): 3e-4,
        ("actuators", "p01", "angle"): 2.4,
        ("sensors", "imu1", "offset"): {"rpy": [0, 0.2, 0]},
    }
    path = some_rows("soft_arm", slice(None, None, 16), tmp_path / "run")
    found = calibrated(edited(system, wrong), path, fit=["p01", "imu1"], hold=["zeros", "origins"])
    assert found.actuators["p01"].area == pytest.approx(2e-4, rel=0.15)
    assert found.actuators["p01"].angle == pytest.approx(2.094, abs=0.08)
    np.testing.assert_allclose(found.sensors["imu1"].offset.rpy, 0, atol=0.02)


def test_the_sign_and_the_bias_of_a_real_load_cell_which_sets_the_scale_of_forces(tmp_path):
    system = load_system(case("swing_slow") / "cell.yaml")
    wrong = {"scale": -1.0, "bias": [0.03, -0.05], "bias_sigma": 0.05}
    wrong = {("sensors", "cell", key): value for key, value in wrong.items()}
    path = some_rows("swing_slow", slice(None, None, 100), tmp_path / "run")
    fit, hold = ["cell", "stiffness", "densities"], ["offsets", "delays"]
    found = calibrated(edited(system, wrong), path, fit=fit, hold=hold)
    cell = found.sensors["cell"]
    assert cell.scale == pytest.approx(1, abs=0.1)
    assert found.rods["arm"].stiffness[1] == pytest.approx(0.044, rel=0.25)
    np.testing.assert_allclose(cell.bias, 0, atol=0.015)
    assert cell.bias_sigma == (0.05,)


def test_a_gyroscope_and_an_open_joint_change_no_fit_and_stay_in_the_file(tmp_path):
    recording = recorded("single_rod", tmp_path, 12, rate=2)
    system = edited(recording.system, {("sensors", "tip", "offset"): {"xyz": [0, 0.01, 0]}})
    plain = calibrated(system, recording.path, fit=["offsets"])
    rod = next(iter(system.rods))
    tip = {"part": rod, "at": "tip"}
    equipped = edited(
        system,
        {
            ("motion",): {},
            ("sensors", "gyro"): {"type": "gyroscope", "sigma": 0.5, **tip},
            ("joints", "grip"): {"a": tip, "b": {"part": "world"}},
            ("actuators", "jaw"): {"type": "switch", "holds": "grip"},
        },
    )
    (recording.path / "gyro.csv").write_text("time,x,y,z\n0,0,0,0\n3,0,0,0.1\n")
    (recording.path / "actuators.csv").write_text("time,jaw\n0,0\n")
    found = calibrated(equipped, recording.path, fit=["offsets"])
    assert abs(plain.sensors["tip"].offset.xyz[1]) < 0.003
    np.testing.assert_allclose(*(s.sensors["tip"].offset.xyz for s in (found, plain)), atol=5e-4)
    assert found.sensors["gyro"] == equipped.sensors["gyro"]
    changes = tune([Recording(found, recording.path)], truth=False).changes
    assert {keys[1] for keys in changes if keys[0] == "sensors"} == {"tip"}
