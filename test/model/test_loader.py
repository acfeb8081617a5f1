import copy
import pickle

import pytest
from pydantic import ValidationError

from cmrse_ros import SystemFileError, load_system

GOOD = """\
format: 1
rods:
  left: {length: 0.2, nodes: 5}
bodies:
  platform: {}
joints:
  grip:
    a: {part: left, at: tip}
    b: {part: platform}
    sigma: 0.001
sensors:
  tool:
    type: pose
    part: platform
    sigma: 0.002
  fibre:
    type: fbg
    part: left
    at: [0, 0.1]
    core_radius: 4e-5
    sigma: 1e-5
"""


def load(tmp_path, text, encoding="utf-8"):
    (tmp_path / "robot.yaml").write_bytes(text.encode(encoding))
    return load_system(tmp_path / "robot.yaml")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("length", "lenght", r":3: rods.left.lenght: unknown key; did you mean 'length'"),
        ("sensors", "sensor", r":11: sensor: unknown key; did you mean 'sensors'"),
        ("part: left, at", "part: lefft, at", r":8: joints.grip.a.part: .*did you mean 'left'"),
        ("[0, 0.1]", "[0, 0.3]", r":19: sensors.fibre.at: 0.3 is past the tip; give 0 to 0.2"),
        ("at: tip", "at: top", r":8: joints.grip.a.at: .*did you mean 'tip'"),
        (", at: tip", "", r":8: joints.grip.a.at: is missing"),
        ("sigma: 0.002", "sigma: 0", r":15: sensors.tool.sigma: must be positive"),
        (
            "sigma: 0.002",
            "sigma: [1, 1, 1, 1, -1, 1]",
            r":15: sensors.tool.sigma\[4\]: must be positive",
        ),
        ("sigma: 0.002", "sigma: [1, 1]", r":15: sensors.tool.sigma: has 2 numbers; give one, or"),
        ("sigma: 0.002", "sigma: .nan", r":15: sensors.tool.sigma: "),
        ("sigma: 0.002", "sigma: true", r":15: sensors.tool.sigma: true is not a number"),
        ("    sigma: 0.002\n", "", r":12: sensors.tool.sigma: is missing"),
        (
            "platform: {}",
            "platform: {}\n  spare: {}",
            r":6: bodies.spare: is joined to nothing; add a joint",
        ),
        (
            "rods:",
            "rods:\n  free: {length: 1, nodes: 2, fixed: []}",
            r":3: rods.free: is joined to nothing",
        ),
        ("type: pose", "type: pos", r":13: sensors.tool.type: .*did you mean 'pose'"),
        (
            "part: left\n",
            "part: platform\n",
            r":18: sensors.fibre.part: a rigid body has no strain",
        ),
        ("length: 0.2", "length: 200", r":3: rods.left.length: .*millimetres"),
        ("nodes: 5", "nodes: 1", r":3: rods.left.nodes: a rod takes 2 to 1001"),
        ("nodes: 5", "nodes: 1000000000", r":3: rods.left.nodes: a rod takes 2 to 1001"),
        ("nodes: 5", "nodes: [0, 0.1]", r":3: rods.left.nodes: must run from 0 to"),
        ("nodes: 5", "nodes: 5, fixed: [tip_pose]", r":3: rods.left.fixed: .*add the key 'tip'"),
        (
            "nodes: 5",
            "nodes: 5, base: {rpy: [0, 90, 0]}",
            r":3: rods.left.base.rpy: looks like degrees",
        ),
        (
            "nodes: 5",
            "nodes: 5, base: {quat: [0, 0, 0, 2]}",
            r":3: rods.left.base.quat: has length 2",
        ),
        ("  tool:", "  my-tool:", r":12: sensors.my-tool: .*ROS topic"),
        ("  tool:", "  fibre:", r":16: is not valid YAML: found duplicate key"),
        ("sigma: 1e-5", "sigma: 10", r":21: sensors.fibre.sigma: looks like microstrain"),
        (
            "{part: platform}",
            "{part: platform, offset: {xyz: [0, 0, 50]}}",
            r":9: joints.grip.b.offset.xyz: .*millimetres",
        ),
        ("format: 1", "format: 3", r":1: format: this release reads format 1"),
        (
            "b: {part: platform}",
            "b: {part: left, at: tip}",
            r":9: joints.grip.b: joins a place to itself",
        ),
        ("    type: pose", "\ttype: pose", r":13: is not valid YAML: .*not tabs"),
    ],
)
def test_a_mistake_names_file_line_key_and_cure(tmp_path, old, new, message):
    with pytest.raises(SystemFileError, match="robot.yaml" + message):
        load(tmp_path, GOOD.replace(old, new, 1))


@pytest.mark.parametrize(
    ("text", "value"), [("1", 1.0), ("1.0", 1.0), ("1e-3", 0.001), ("0,5", 0.5)]
)
def test_numbers_in_any_spelling(tmp_path, text, value):
    assert load(tmp_path, GOOD.replace("0.002", text)).sensors["tool"].sigma == (value,)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_files_as_people_save_them(tmp_path, encoding):
    text = "# 37 µm\n\n" + GOOD.replace("rods", "Rods").replace("type: pose", "TYPE: Pose").replace(
        "tip", "Tip"
    )
    assert load(tmp_path, text.replace("\n", "\r\n"), encoding) == load(tmp_path, GOOD)


@pytest.mark.parametrize(
    "text", ["", "just words", "[1, 2]", "rods: 3", "\0\1\2", "rods: {a: !!int x}"]
)
def test_what_is_no_system_file(tmp_path, text):
    with pytest.raises(SystemFileError, match="robot.yaml"):
        load(tmp_path, text)


def test_a_missing_file(tmp_path):
    with pytest.raises(SystemFileError, match="none.yaml: No such file"):
        load_system(tmp_path / "none.yaml")


def test_a_system_is_immutable_and_can_go_to_another_process(tmp_path):
    system = load(tmp_path, GOOD)
    with pytest.raises(ValidationError):
        system.rods["left"].length = 1
    with pytest.raises(TypeError):
        system.rods["other"] = system.rods["left"]
    assert pickle.loads(pickle.dumps(system)) == system == copy.deepcopy(system)
