"""What `calibrate`, `tune` and `fit` write, and when they do not."""

import json

import numpy as np
import pytest

from cmrse_ros import load_system
from cmrse_ros.cli import main
from cmrse_ros.model.editing import edited
from cmrse_ros.recordings.simulated import write_simulation
from support import case, config, shipped


def run(capsys, tmp_path, *words):
    code = main([*map(str, words), "-o", str(tmp_path / "new.yaml"), "--json"])
    printed = json.loads(capsys.readouterr().out)
    assert (code == 0) == (tmp_path / "new.yaml").exists() == bool(printed["written"])
    return printed


def test_one_command_calibrates_and_tunes(tmp_path, capsys):
    true = edited(shipped("single_rod"), {("sensors", "tip", "origin"): {"xyz": [0.01, 0, 0]}})
    write_simulation(true, tmp_path / "run", "csv", 12, rate=5, noise=3)
    printed = run(capsys, tmp_path, "fit", config("single_rod"), tmp_path / "run")
    assert printed["calibrate"]["better"]
    assert printed["tune"]["better"]
    found = load_system(tmp_path / "new.yaml")
    np.testing.assert_allclose(found.sensors["tip"].origin.xyz, [0.01, 0, 0], atol=2e-3)
    assert 0.002 < found.sensors["tip"].sigma[0] < 0.005
    first = printed["calibrate"]["values"][0]
    assert (first["entries"], first["name"]) == (["tip"], "origin position")
    np.testing.assert_allclose(first["change"], found.sensors["tip"].origin.xyz, atol=1e-3)


def test_a_change_that_fits_one_stretch_alone_is_written_only_if_forced(tmp_path, capsys):
    write_simulation(shipped("single_rod"), tmp_path / "run", "csv", 12, rate=5)
    header, *rows = (tmp_path / "run/tip.csv").read_text().splitlines()
    table = np.loadtxt(rows, delimiter=",")
    table[:15, 1] += 0.012
    np.savetxt(tmp_path / "run/tip.csv", table, delimiter=",", header=header, comments="")
    words = "calibrate", config("single_rod"), tmp_path / "run", "--fit", "origins"
    printed = run(capsys, tmp_path, *words)
    assert not printed["written"]
    assert run(capsys, tmp_path, *words, "--force")["written"]
    assert load_system(tmp_path / "new.yaml") != shipped("single_rod")


@pytest.mark.parametrize("motion", ["", "motion: {}\n"])
def test_tuning_that_has_nothing_to_gain_writes_nothing(tmp_path, capsys, motion):
    (tmp_path / "s.yaml").write_text(config("single_rod").read_text() + motion)
    write_simulation(shipped("single_rod"), tmp_path / "run", "csv", 4, rate=20, noise=0.5)
    words = tmp_path / "run", "--no-truth"
    assert run(capsys, tmp_path, "tune", tmp_path / "s.yaml", *words, "--force")["written"]
    (tmp_path / "new.yaml").replace(tmp_path / "s.yaml")
    assert not run(capsys, tmp_path, "tune", tmp_path / "s.yaml", *words)["written"]


def test_shifts_that_a_motion_cannot_separate_are_reported_as_a_group(tmp_path, capsys):
    folder = case("../faults/calibrate_without_turning")
    printed = run(capsys, tmp_path, "calibrate", folder / "system.yaml", folder / "recording")
    shifts = [own for own in printed["values"] if own["name"].endswith("position")]
    (moved,) = (own for own in shifts if any(own["change"]))
    assert moved["verdict"] == "weakly determined"
    names = {moved["name"], *(own["name"] for own in moved["cannot_be_told_from"])}
    assert names >= {"offset position", "origin position"}


def test_a_written_file_has_each_value_on_the_line_of_its_key(tmp_path, capsys):
    folder = case("needle_jig")
    text = (folder / "unknown_roll.yaml").read_text().replace("false}", "false}  # steel")
    (tmp_path / "s.yaml").write_text(text)
    run(capsys, tmp_path, "fit", tmp_path / "s.yaml", folder)
    lines = (tmp_path / "new.yaml").read_text().splitlines()
    assert sum("# steel" in line for line in lines) == 1
    assert any(line.startswith("    angle_offset: 1.8") for line in lines)
    assert "  point: {type: position, part: needle, at: tip}" in lines
    assert max(len(line) for line in lines if not line.startswith("#")) <= 100
