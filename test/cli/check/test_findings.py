import json
import re

import pytest

from cmrse_ros.cli import main
from cmrse_ros.model.editing import write_edited
from support import case, config, leaning_pair


def test_a_determined_system(capsys):
    assert main(["check", "prototype"]) == 0
    out = capsys.readouterr().out
    assert "Without 'tool': determined" in out
    assert "Warning" not in out


def test_what_is_undetermined_is_named(tmp_path, capsys):
    (tmp_path / "s.yaml").write_text(
        "rods: {arm: {length: 0.2, nodes: 5}}\n"
        "sensors: {g: {type: strain, part: arm, at: [0, 0.2], axes: [rx, ry], sigma: 1}}"
    )
    assert main(["check", str(tmp_path / "s.yaml")]) == 1
    assert "bending about z" in capsys.readouterr().out


def test_a_mistake(tmp_path, capsys):
    (tmp_path / "s.yaml").write_text("rod: {}")
    assert main(["check", str(tmp_path / "s.yaml")]) == 2
    assert "s.yaml:1: rod: unknown key; did you mean 'rods'?" in capsys.readouterr().err


def test_valid_values_that_look_like_millimetres(tmp_path, capsys):
    wrong = {("sensors", "left_fibre", "core_radius"): 0.0375, ("sensors", "tool", "sigma"): 1}
    write_edited(config("prototype"), wrong, tmp_path / "s.yaml")
    main(["check", str(tmp_path / "s.yaml")])
    out = capsys.readouterr().out
    assert "left_fibre.core_radius is 37.5 mm; it takes metres" in out
    assert "tool.sigma is larger than the robot" in out


def test_motion_that_will_have_no_effect(tmp_path, capsys):
    (tmp_path / "s.yaml").write_text(json.dumps(leaning_pair().model_dump(exclude_unset=True)))
    assert main(["check", str(tmp_path / "s.yaml")]) == 0
    assert "'motion' will have no effect" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("second_rod_still_fixed", "rods.s2: the joint 'link' hangs its base on 's1'"),
        ("coil_across_the_rod", "sensors.seg1: a 5-DoF coil"),
        ("free_legs", "Without 'tool'"),
        ("free_base", "With all sensors: determined"),
    ],
)
def test_files_that_a_new_user_wrote(name, words, capsys):
    main(["check", str(case("..") / "faults" / "system_files" / f"{name}.yaml")])
    assert words in capsys.readouterr().out


def checked(text, tmp_path, capsys):
    (tmp_path / "s.yaml").write_text(text)
    return main(["check", str(tmp_path / "s.yaml")]), capsys.readouterr().out


def test_format_2_is_recommended_and_may_be_the_cure(tmp_path, capsys):
    text = (
        "rods: {arm: {length: 0.55, nodes: 11}}\n"
        "sensors: {tip: {type: pose, part: arm, at: tip, sigma: 0.001}}"
    )
    code, out = checked(text, tmp_path, capsys)
    assert (code, out.count("has format 1")) == (1, 1)
    assert "enough if you write 'format: 2'." in out
    code, out = checked("format: 2\n" + text, tmp_path, capsys)
    assert code == 0
    assert "format" not in out.partition("valid")[2]


def test_a_lone_fibre_needs_no_other_sensor(tmp_path, capsys):
    text = config("needle").read_text().replace("twist: false", "twist: true")
    code, out = checked(text, tmp_path, capsys)
    assert code == 1
    assert "add 'twist: false' to rods.needle" in out
    assert "add a sensor" not in out


def test_a_length_at_which_too_few_gratings_are_out(tmp_path, capsys):
    text = config("needle").read_text()
    assert "unobservable" not in checked(text, tmp_path, capsys)[1]
    code, out = checked(text.replace(", 0.12, 0.14, 0.16, 0.175, 0.19]", "]"), tmp_path, capsys)
    assert code == 0
    assert re.search(r"Drawn in, with 'needle' at 9\d mm: unobservable", out)


def test_a_place_that_is_always_behind_the_base(tmp_path, capsys):
    foot = "sensors:\n  foot: {type: strain, part: needle, at: [0], sigma: 1}"
    text = config("needle").read_text().replace("sensors:", foot)
    assert "sensors.foot.at is 0, which rides" in checked(text, tmp_path, capsys)[1]


def test_a_straight_rod_shows_no_force_along_itself(tmp_path, capsys):
    text = (
        "format: 2\n"
        "rods: {arm: {length: 0.2, nodes: 9, stiffness: [0.01, 0.01, 0.01], base: {rpy: [0, 0, 0.6]}}}\n"
        "loads: {touch: {part: arm, at: tip, sigma: [0.3, 0.3, 0.3, 0.05, 0, 0]}}\n"
        "sensors: {tip: {type: position, part: arm, at: tip, sigma: 0.001}}"
    )
    code, out = checked(text.replace(", 0.05, 0, 0", ""), tmp_path, capsys)
    assert code == 0
    assert "force along (0.83, 0.56, 0.00): not seen" in out
    assert "force along z: seen" in out
    assert "moment" not in out
    out = checked(text.replace("0.6", "0"), tmp_path, capsys)[1]
    assert re.findall("moment about .*?;", out) == ["moment about x: not seen;"]


def test_a_robot_with_tendons(capsys):
    assert main(["check", "two_segment"]) == 0
    out = capsys.readouterr().out
    assert len(re.findall(r": seen; its sigma is 0\.0\d+ N, against 0\.1 ", out)) >= 2
    assert "Without 'tip': determined" in out
    assert "Warning" not in out


ARM = {"length": 0.2, "nodes": 5, "stiffness": [0.01, 0.01, 0.01]}
TIP = {"type": "pose", "part": "arm", "at": "tip", "sigma": 0.001}


def described(tmp_path, capsys, arm=ARM, **sections):
    system = {"format": 2, "rods": {"arm": arm}} | sections
    code, out = checked(json.dumps(system), tmp_path, capsys)
    assert code == 0
    return out


def test_what_bends_a_rod_of_sections(tmp_path, capsys):
    arm = ARM | {"discs": 3, "sections": [{"to": 0.1, "stiffness": [0.02] * 3}]}
    beside = {"part": "arm", "radius": 0.01}
    actuators = {
        "wire": beside | {"type": "tendon", "to": 0.1, "reading": "tension", "sigma": 0.01},
        "air": beside | {"type": "pressure", "from": 0.1, "area": 2e-4, "sigma": 100},
    }
    cell = {"type": "force", "part": "arm", "at": "base", "sigma": 0.01}
    out = described(tmp_path, capsys, arm, actuators=actuators, sensors={"cell": cell})
    assert "Rod 'arm' has 2 sections, 3 discs, 1 tendon, 1 chamber." in out
    assert "along their own axes: 'cell' (x, y, z)." in out
    assert "One tendon bends it by a radian at about 20 N" in out  # EI / (length * radius)
    assert "One chamber bends it by a radian at about 50 kPa" in out


@pytest.mark.parametrize(
    ("curvature", "words"), [(5, "turns without a snap"), (20, "snaps as it turns")]
)
def test_whether_tubes_snap(tmp_path, capsys, curvature, words):
    """Two like tubes that are held at the base snap once length * curvature * sqrt(EI / GJ) > pi / 2."""
    tube = {
        "length": 0.1,
        "curved_length": 0.1,
        "curvature": curvature,
        "stiffness": [0.08, 0.1, 0.1],
    }
    arm = {"length": 0.1, "nodes": 9, "tubes": {"outer": tube, "inner": tube}}
    turn = {"type": "turn", "part": "arm", "tube": "inner", "sigma": 0.001, "scale": 0.5}
    assert f"The tube 'inner' {words}" in described(tmp_path, capsys, arm, actuators={"turn": turn})


def test_a_joint_that_opens_and_a_gyroscope(tmp_path, capsys):
    out = described(
        tmp_path,
        capsys,
        {"length": 0.2, "nodes": 5},
        motion={},
        bodies={"cup": {}},
        joints={"hand": {"a": {"part": "arm", "at": "tip"}, "b": {"part": "cup"}}},
        actuators={"grip": {"type": "switch", "holds": "hand"}},
        sensors={"tip": TIP, "gyro": TIP | {"type": "gyroscope"}},
    )
    assert re.search("With 'hand' open: determined.*\n  Nothing holds or sees 'cup'", out)
    assert out.count("Nothing holds") == 1
    assert "Without 'tip': unobservable" in out
    assert "A gyroscope gives no shape by itself, so 'gyro'" in out
