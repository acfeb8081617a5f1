import numpy as np
import pytest

from cmrse_ros import InputError, System, load_system
from cmrse_ros.calibration.calibrate import calibrate
from cmrse_ros.model.editing import edited
from cmrse_ros.recordings.recording import Recording
from cmrse_ros.recordings.simulated import write_simulation
from support import case, one_rod, recorded

FIBRE = {"type": "fbg", "part": "arm", "at": np.arange(11) / 50, "core_radius": 1e-4, "sigma": 5e-6}
TIP = {"type": "pose", "part": "arm", "at": "tip", "sigma": [5e-4] * 3 + [0.01] * 3}


def calibrated(system, path, **options):
    result = calibrate([Recording(system, path)], **options)
    return edited(system, result.changes), result


def rewrite(path, change):
    header, *rows = path.read_text().splitlines()
    np.savetxt(
        path, change(np.loadtxt(rows, delimiter=",")), "%.9f", ",", header=header, comments=""
    )


@pytest.mark.parametrize("key", ["origin", "offset"])
def test_a_quarter_turn_is_found_in_the_form_that_the_user_wrote(tmp_path, key):
    recording = recorded("single_rod", tmp_path, 24, rate=2)
    turn = {("sensors", "tip", key): {"quat": [0, 0, 0.5**0.5, 0.5**0.5]}}
    _, result = calibrated(edited(recording.system, turn), recording.path)
    assert abs(result.changes["sensors", "tip", key, "quat"][3]) == pytest.approx(1, abs=1e-3)
    assert result.scores[0].after < 0.003 < 0.015 < result.scores[0].before


def test_a_gain_an_offset_and_a_delay_without_truth_wherever_the_worlds_origin_is(tmp_path):
    system = one_rod({"tip": TIP, "fibre": FIBRE}, qc=[0.02] * 3 + [20, 2000, 2000])
    faults = {
        ("sensors", "fibre", "gain"): 1.08,
        ("sensors", "tip", "offset"): {"xyz": [0, 0.003, 0]},
    }
    write_simulation(edited(system, faults), tmp_path / "run", "csv", 12, rate=10)
    rewrite(tmp_path / "run/tip.csv", lambda table: table + 0.13 * np.eye(8)[0])
    near, result = calibrated(system, tmp_path / "run")
    assert near.sensors["fibre"].gain == pytest.approx(1.08, abs=0.02)
    assert (near.sensors["tip"].delay, near.sensors["fibre"].delay) == (
        pytest.approx(0.13, abs=0.01),
        0,
    )
    np.testing.assert_allclose(near.sensors["tip"].offset.xyz, [0, 0.003, 0], atol=5e-4)
    assert result.scores[0].after < result.scores[0].before

    rewrite(tmp_path / "run/tip.csv", lambda table: np.add(table, [0, 3, -2, 1, 0, 0, 0, 0]))
    far = calibrated(
        edited(system, {("rods", "arm", "base"): {"xyz": [3, -2, 1]}}), tmp_path / "run"
    )
    for one, other in zip(result.findings, far[1].findings, strict=True):
        np.testing.assert_allclose(other.change, one.change, atol=0.01 * one.parameter.sigma)
        np.testing.assert_allclose(other.sigma, one.sigma, rtol=0.02)


def test_a_length_and_a_marker_from_truth_and_what_is_held_stays(tmp_path):
    def system(length, marker):
        truth = {
            "true_tip": {"type": "position", "part": "arm", "at": "tip", "offset": {"xyz": marker}}
        }
        fibre = FIBRE | {"at": FIBRE["at"] * length / 0.2}
        rods = {"arm": {"length": length, "nodes": 6}}
        return System.model_validate(
            {"rods": rods, "sensors": {"tip": TIP, "fibre": fibre}, "truth": truth}
        )

    write_simulation(system(0.204, [0, 0, 0.002]), tmp_path / "run", "csv", 12, rate=8)
    found, _ = calibrated(system(0.2, [0, 0, 0]), tmp_path / "run")
    assert found.rods["arm"].length == pytest.approx(0.204, abs=5e-4)
    np.testing.assert_allclose(found.truth["true_tip"].offset.xyz, [0, 0, 0.002], atol=4e-4)
    options = {"fit": ["lengths", "truth_offsets"], "hold": ["arm"]}
    held = calibrated(system(0.2, [0, 0, 0]), tmp_path / "run", **options)[1]
    assert list(held.changes) == [("truth", "true_tip", "offset", "xyz")]


@pytest.mark.usefixtures("few_batches")
def test_an_encoders_zero_scale_and_delay():
    system = load_system(case("driven_needle") / "system.yaml")
    wrong = {("depth", "zero"): -0.004, ("spin", "scale"): 1.03, ("depth", "delay"): 0.1}
    wrong = {("actuators", *keys): value for keys, value in wrong.items()}
    found, _ = calibrated(edited(system, wrong), case("driven_needle"), hold=["true_tip"])
    assert found.actuators["depth"].zero == pytest.approx(0, abs=1e-3)
    assert found.actuators["spin"].scale == pytest.approx(1, abs=0.012)
    assert found.actuators["depth"].delay == pytest.approx(0, abs=0.02)


def test_one_tracker_without_truth_changes_nothing_to_suit_the_prior():
    system = load_system(case("swing_circle") / "system.yaml")
    assert calibrated(system, case("swing_circle"), truth=False)[1].changes == {}


@pytest.mark.parametrize(
    ("count", "options", "words"),
    [
        (5, {}, "needs at least 8"),
        (9, {"fit": ["gains"]}, "nothing to calibrate"),
        (9, {"hold": ["delay"]}, "neither a group nor an entry.*delays"),
    ],
)
def test_too_little_to_go_on(tmp_path, count, options, words):
    with pytest.raises(InputError, match=words):
        calibrate([recorded("single_rod", tmp_path, count)], **options)


def test_the_delay_of_an_arm_that_carries_the_rod(tmp_path):
    recording = recorded("flange", tmp_path, 120, rate=15)
    late = edited(recording.system, {("actuators", "arm", "delay"): 0.15})
    found, result = calibrated(late, recording.path)
    assert found.actuators["arm"].delay == pytest.approx(0, abs=0.03)
    assert result.scores[0].after < 0.6 * result.scores[0].before


def test_motion_in_one_direction_gives_gauges_no_delay():
    system = load_system(case("gauges_13") / "system.yaml")
    found, _ = calibrated(system, case("gauges_13"), truth=False, hold=["bases", "joints"])
    assert [sensor.delay for sensor in found.sensors.values()] == [0, 0, 0]


def test_the_gain_and_the_angle_of_a_fibre_that_gives_curvatures(tmp_path):
    fibre = {"type": "curvature", "part": "arm", "at": FIBRE["at"], "sigma": 0.05}
    system = one_rod({"tip": TIP, "fibre": fibre}, qc=[0.02] * 3 + [20, 2000, 2000])
    faults = {("sensors", "fibre", "gain"): 1.08, ("sensors", "fibre", "angle_offset"): 2.0}
    write_simulation(edited(system, faults), tmp_path / "run", "csv", 12, rate=5)
    found = calibrated(system, tmp_path / "run")[0].sensors["fibre"]
    assert (found.gain, found.angle_offset) == pytest.approx((1.08, 2.0), abs=0.02)


def test_the_gain_and_the_angle_of_one_grating(tmp_path):
    truth = {f"true_{at}": {"type": "pose", "part": "arm", "at": at / 100} for at in (5, 10, 15)}
    fibre = FIBRE | {"at": [0, 0.05, 0.1, 0.15, 0.2]}
    system = edited(one_rod({"tip": TIP, "fibre": fibre}), {("truth",): truth, ("format",): 2})
    faults = {
        ("sensors", "fibre", "gain"): [1, 1, 0.7, 1, 1],
        ("sensors", "fibre", "angle_offset"): [0, 0.4, 0, 0, 0],
    }
    write_simulation(edited(system, faults), tmp_path / "run", "csv", 12, rate=5)
    found, result = calibrated(system, tmp_path / "run", fit=["gratings", "gains", "angles"])
    assert result.is_better
    np.testing.assert_allclose(found.sensors["fibre"].gain, [1, 1, 0.7, 1, 1], atol=0.06)
    np.testing.assert_allclose(found.sensors["fibre"].angle_offset, [0, 0.4, 0, 0, 0], atol=0.06)


def test_a_new_zero_leaves_the_initial_length_within_the_rod(tmp_path):
    recording = recorded("needle", tmp_path, 60, rate=5)
    full = recording.system.rods["needle"].length
    wrong = {
        ("actuators", "depth", "zero"): -0.004,
        ("actuators", "depth", "initial"): full + 0.004,
    }
    found, _ = calibrated(edited(recording.system, wrong), recording.path, fit=["zeros"])
    depth = found.actuators["depth"]
    assert depth.zero == pytest.approx(0, abs=1e-3)
    assert depth.zero + depth.initial == pytest.approx(full, rel=1e-3)
