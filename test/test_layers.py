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
    {"core"},
    {"estimator"},
    {"sync"},
    {"pipeline"},
    {"messages"},
    {"offline", "devices", "simulation"},
    {"ros", "cli"},
]
HEIGHT = {name: height for height, layer in enumerate(LAYERS) for name in layer}
PACKAGE = ROOT / "cmrse_ros"
MODULES = sorted(
    p for p in PACKAGE.rglob("*.py") if p != PACKAGE / "__init__.py" and p.parent.name != "msg"
)


def violations(layer, source):
    names = []
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            names += [f"{'.' * node.level}{node.module}.{alias.name}" for alias in node.names]
    wrong = []
    for name in names:
        top, below = [*name.split("."), ""][:2]
        upward = (
            top == "cmrse_ros" and below != "__version__" and HEIGHT.get(below, 99) > HEIGHT[layer]
        )
        ros = top in ("rclpy", "tf2_ros", "launch", "launch_ros") or top.endswith(
            ("_msgs", "_srvs", "_interfaces")
        )
        if upward or not top or (ros and layer != "ros"):
            wrong.append(name)
    return wrong


def test_every_module_keeps_to_its_layer():
    found = {
        str(p): violations(
            p.relative_to(PACKAGE).parts[0].removesuffix(".py"), p.read_text("utf-8")
        )
        for p in MODULES
    }
    assert len(found) > 100
    assert {path: names for path, names in found.items() if names} == {}


def test_every_module_has_a_twin_among_the_tests():
    twins = [
        ROOT / "test" / path.relative_to(PACKAGE).with_name(f"test_{path.name}")
        for path in MODULES
        if not path.name.startswith("__")
    ]
    assert [twin for twin in twins if not twin.is_file()] == []


@pytest.mark.parametrize(
    "line",
    [
        "import rclpy",
        "from cmrse_ros import Estimator",
        "from cmrse_ros.pipeline.synchronizer import SECOND",
        "from ..ros import base",
    ],
)
def test_the_check_can_fail(line):
    assert violations("core", line)


def test_the_api_and_the_offline_commands_load_no_ros():
    program = (
        "import sys, cmrse_ros, cmrse_ros.cli.replay, cmrse_ros.cli.evaluate, cmrse_ros.cli.calibrate, "
        "cmrse_ros.cli.tune, cmrse_ros.cli.simulate, cmrse_ros.cli.demo; cmrse_ros.Estimator; "
        "sys.exit('rclpy' in sys.modules or 'cmrse_ros.msg' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", program]).returncode == 0


@pytest.mark.parametrize("name", cmrse_ros.__all__)
def test_each_public_name_is_there_and_documented(name):
    assert getattr(cmrse_ros, name).__doc__
