import pickle

import numpy as np
import pytest

from cmrse_ros import InputError, evaluate, load_recording, replay, simulate
from cmrse_ros.cli import main
from cmrse_ros.core.geometry.quaternions import pose_rows
from support import config, shipped

ROD = shipped("single_rod")


@pytest.fixture(scope="module")
def readings():
    return simulate(ROD, 0.25)


def test_a_saved_simulation_is_that_of_the_command(tmp_path):
    arguments = [config("needle"), "-o", tmp_path / "a.csv", "--duration", 0.2, "--seed", 3]
    assert main(["simulate", *map(str, arguments)]) == 0
    pickle.loads(pickle.dumps(simulate(config("needle"), 0.2, seed=3))).save(tmp_path / "b.csv")
    a, b = ({f.name: f.read_text() for f in (tmp_path / n).iterdir()} for n in ("a.csv", "b.csv"))
    assert a == b
    assert "actuators.csv" in a


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("run.csv", {"sensors.tip.delay": 0.04}),
        ("run.db3", {"sensors.tip.sigma": "message", "sensors.tip.aurora": None}),
    ],
)
def test_arrays_come_back_from_a_file_and_give_its_numbers(tmp_path, name, changes):
    system = ROD.changed(changes)
    (readings := simulate(system, 0.25)).save(tmp_path / name)
    again = load_recording(system, tmp_path / name)
    assert again.keys() == readings.keys()
    for key, arrays in readings.items():
        for ours, loaded in zip(arrays, again[key], strict=True):
            np.testing.assert_allclose(loaded, ours, atol=1e-12)
    errors = [evaluate(system, own).position_rms for own in (readings, tmp_path / name)]
    assert errors[0] == pytest.approx(errors[1])


def test_poses_may_be_rows_with_a_quaternion_and_masked_ones_are_missing(readings):
    stamps, poses = readings["tip"]
    rows = np.ma.array(pose_rows(poses))
    rows[-1] = np.ma.masked
    run = replay(ROD, {"tip": (list(stamps), rows)})
    np.testing.assert_allclose(
        run.rods["arm"].poses, replay(ROD, readings).rods["arm"].poses[:-1], atol=1e-9
    )


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda t, v: v, r"'tip': give \(stamps, readings\)"),
        (lambda t, v: (t[1:], v), r"for 9 stamps, give one of shape \(9, 4, 4\)"),
        (lambda t, v: (t[::-1], v), "the time falls at row 1"),
        (lambda t, v: (1e12 + t, v), "in seconds"),
        (lambda t, v: (t * np.nan, v), "finite times"),
        (lambda t, v: (t, v.astype(str)), "not an array of numbers"),
        (lambda t, v: (t[:0], v[:0]), "holds no readings"),
        (lambda t, v: (t, v * [1, 1, 1, 1e3]), "arrays: 'tip', row 0"),
    ],
)
def test_bad_arrays_are_named(readings, change, words):
    with pytest.raises(InputError, match=words):
        replay(ROD, {"tip": change(*readings["tip"])})


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda own: replay(ROD, {"top": own["tip"]}), "has no 'tip'.* it has 'top'"),
        (lambda own: replay(ROD, [own]), "a list is not a recording"),
        (lambda own: own.save("x.mat"), "end the name in one of .mcap, .db3, .csv"),
        (lambda _: simulate(ROD, rate=0), "rate: give a number from 0.1"),
        (lambda _: simulate(ROD, seed=0.5), "seed: give a whole number"),
        (lambda _: simulate(ROD, 1e6), "limit of 4000000 readings"),
    ],
)
def test_bad_arguments_are_named(readings, call, words):
    with pytest.raises(InputError, match=words):
        call(readings)
