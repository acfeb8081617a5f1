"""Imports point down the layers only, and only `ros/` knows ROS."""

import ast
import subprocess
import sys

import pytest

import cmrse_ros
from support import ROOT

LAYERS = [
    {"common"},
    {"model"},
    {"core.jit"},
    {"core.geometry", "core.linalg"},
    {"core.factors"},
    {"core.graph"},
    {"core.optimiser"},
    {"mechanics"},
    {"motion"},
    {"supervision"},
    {"estimator"},
    {"pipeline"},
    {"messages"},
    {"recordings", "devices", "simulation"},
    {"evaluation"},
    {"calibration"},
    {"view", "api"},
    {"ros", "cli"},
]
HEIGHT = {name: height for height, layer in enumerate(LAYERS) for name in layer}
PACKAGE = ROOT / "cmrse_ros"
MODULES = sorted(
    path
    for path in PACKAGE.rglob("*.py")
    if path not in (PACKAGE / "__init__.py", PACKAGE / "core" / "__init__.py")
    and path.parent.name != "msg"
)


def layer_of(parts):
    return ".".join(parts[: 2 if parts[:1] == ["core"] else 1])


def violations(layer, source):
    names = []
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            names += [f"{'.' * node.level}{node.module}.{alias.name}" for alias in node.names]
    wrong = []
    for name in names:
        top, *below = name.split(".")
        upward = (
            top == "cmrse_ros"
            and below != ["__version__"]
            and HEIGHT.get(layer_of(below), len(LAYERS)) > HEIGHT[layer]
        )
        ros = top in ("rclpy", "tf2_ros", "launch", "launch_ros") or top.endswith(
            ("_msgs", "_srvs", "_interfaces")
        )
        if upward or not top or (ros and layer != "ros"):
            wrong.append(name)
    return wrong


def test_every_module_keeps_to_its_layer():
    found = {
        str(path): violations(
            layer_of(list(path.relative_to(PACKAGE).with_suffix("").parts)), path.read_text("utf-8")
        )
        for path in MODULES
    }
    assert len(found) > 100
    assert {path: names for path, names in found.items() if names} == {}


def test_the_tests_mirror_the_folders():
    folders = {path.parent.relative_to(ROOT / "test") for path in ROOT.glob("test/**/test_*.py")}
    assert [folder for folder in folders if not (PACKAGE / folder).is_dir()] == []


@pytest.mark.parametrize(
    "line",
    [
        "import rclpy",
        "from cmrse_ros import Estimator",
        "from cmrse_ros.core.graph.mesh import Mesh",
        "from cmrse_ros.supervision import gate",
        "from ..ros import base",
    ],
)
def test_the_check_can_fail(line):
    assert violations("core.factors", line)


def test_the_api_and_the_offline_commands_load_no_ros():
    program = (
        "import sys, cmrse_ros, cmrse_ros.cli.replay, cmrse_ros.cli.evaluate, cmrse_ros.cli.calibrate, "
        "cmrse_ros.cli.tune, cmrse_ros.cli.simulate, cmrse_ros.cli.demo, cmrse_ros.cli.view; "
        "[getattr(cmrse_ros, name) for name in cmrse_ros.__all__]; "
        "sys.exit('rclpy' in sys.modules or 'cmrse_ros.msg' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", program]).returncode == 0


@pytest.mark.parametrize("name", cmrse_ros.__all__)
def test_each_public_name_is_there_and_documented(name):
    assert getattr(cmrse_ros, name).__doc__
