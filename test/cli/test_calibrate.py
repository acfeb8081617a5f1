import numpy as np
import pytest

from cmrse_ros import load_system
from cmrse_ros.cli import main
from cmrse_ros.model.editing import write_edited
from cmrse_ros.recordings.simulated import write_simulation
from support import case, config, shipped


def calibrate(system, recording, tmp_path):
    return main(["calibrate", str(system), str(recording), "-o", str(tmp_path / "new.yaml")])


def angles(path):
    return [load_system(path).sensors[name].angle_offset for name in ("left_fibre", "right_fibre")]


@pytest.mark.parametrize(
    ("name", "left", "right", "within"), [("motion_46", 0.3, 0.3, 1.5), ("motion_13", 2.5, -1.6, 3)]
)
def test_fibre_angles_without_truth(tmp_path, name, left, right, within):
    true = case(name) / "system.yaml"
    text = true.read_text().partition("truth:")[0]
    (tmp_path / "s.yaml").write_text(
        text.replace("-0.2516", str(left - 0.2516)).replace("-0.7194", str(right - 0.7194))
    )
    assert calibrate(tmp_path / "s.yaml", case(name), tmp_path) == 0
    np.testing.assert_allclose(angles(tmp_path / "new.yaml"), angles(true), atol=np.radians(within))
    assert (tmp_path / "new.yaml").read_text().startswith(text.splitlines()[0])


def test_what_the_motion_does_not_determine_is_declined(tmp_path, capsys):
    (tmp_path / "s.yaml").write_text(
        "rods: {arm: {length: 0.2, nodes: 5}}\nsensors:\n"
        "  tip: {type: pose, part: arm, at: tip, sigma: 0.002}\n"
        "  fibre: {type: fbg, part: arm, at: [0.1], core_radius: 4e-5, sigma: 1e-5}\n"
    )
    random = np.random.default_rng(0)
    for name, header, row, noise in (
        ("tip", "x,y,z,qx,qy,qz,qw", [0.2, 0, 0, 0, 0, 0, 1], 0.001),
        ("fibre", "s0_c0,s0_c1,s0_c2,s0_c3", [0] * 4, 1e-5),
    ):
        table = np.column_stack(
            [np.arange(200) / 40, row + noise * random.normal(size=(200, len(row)))]
        )
        np.savetxt(
            tmp_path / f"{name}.csv", table, delimiter=",", header=f"time,{header}", comments=""
        )
    assert calibrate(tmp_path / "s.yaml", tmp_path, tmp_path) == 1
    assert "fibre: angle_offset declined" in capsys.readouterr().out
    assert not (tmp_path / "new.yaml").exists()


def test_a_late_tracker_is_not_taken_for_a_turned_one_in_several_recordings(tmp_path, capsys):
    runs = [tmp_path / "a", tmp_path / "b"]
    for seed, run in enumerate(runs):
        write_simulation(shipped("single_rod"), run, "csv", 6, rate=20, seed=seed)
        header, *rows = (run / "tip.csv").read_text().splitlines()
        table = np.loadtxt(rows, delimiter=",") + 0.3 * np.eye(8)[0]
        np.savetxt(run / "tip.csv", table, delimiter=",", header=header, comments="")
    arguments = [
        config("single_rod"),
        *runs,
        "-o",
        tmp_path / "new.yaml",
        "--hold",
        "bases,lengths",
    ]
    assert main(["calibrate", *map(str, arguments)]) == 0
    tip = load_system(tmp_path / "new.yaml").sensors["tip"]
    assert tip.delay == pytest.approx(0.3, abs=0.02)
    np.testing.assert_allclose(tip.origin.matrix(), np.eye(4), atol=3e-3)
    printed = capsys.readouterr().out
    assert "on 228 batches" in printed  # of 240, the first 0.3 s of each run have no reading
    assert "length" not in printed


@pytest.mark.parametrize("command", ["calibrate", "tune"])
def test_the_input_is_never_overwritten(tmp_path, capsys, command):
    write_edited(config("prototype"), {}, tmp_path / "s.yaml")
    (tmp_path / "link.yaml").symlink_to("s.yaml")
    words = command, tmp_path / "s.yaml", "bag", "-o", tmp_path / "link.yaml", "--force"
    assert main([*map(str, words)]) == 2
    assert "never overwritten" in capsys.readouterr().err


def test_a_turned_tracker_and_fibre_from_truth_past_a_dead_grating(tmp_path, caplog, capsys):
    origin = {"rpy": [0, 0.015, 1.5]}
    lab = {"sensors.tool.origin": origin, "sensors.left_fibre.angle_offset": 0.1}
    true = shipped("prototype").changed(lab)
    write_simulation(true, tmp_path / "run", "csv", 12, rate=10)
    header, *rows = (tmp_path / "run/left_fibre.csv").read_text().splitlines()
    table = np.loadtxt(rows, delimiter=",")
    table[:, 31] += 5e-4
    np.savetxt(tmp_path / "run/left_fibre.csv", table, delimiter=",", header=header, comments="")
    keys = "    origin:\n      rpy: [0, 0, 0]  # measured\n    aurora:"
    (tmp_path / "s.yaml").write_text(config("prototype").read_text().replace("    aurora:", keys))
    assert calibrate(tmp_path / "s.yaml", tmp_path / "run", tmp_path) == 0
    assert "left_fibre/s7_c2" in caplog.text
    assert "# measured" in (tmp_path / "new.yaml").read_text()
    found = load_system(tmp_path / "new.yaml").sensors["tool"].origin.matrix()
    np.testing.assert_allclose(found, true.sensors["tool"].origin.matrix(), atol=0.01)
    np.testing.assert_allclose(angles(tmp_path / "new.yaml"), [0.1, -0.7194], atol=0.01)
    scores = capsys.readouterr().out.partition("Cross-validated RMS position error in mm")[2]
    _, before, _, after, _ = scores.split()[:5]
    assert float(after) < min(0.3 * float(before), 2)
