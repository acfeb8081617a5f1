"""The launch system has no wheels, so these check the launch files' names against the nodes'."""

import re

import pytest

from cmrse_ros.ros.launch.plan import ARGUMENTS
from support import ROOT

NODES = ROOT / "cmrse_ros/ros/nodes"
FILES = [*(ROOT / "launch").glob("*.py"), NODES.parent / "launch/description.py"]


def found(pattern, *paths):
    return set(re.findall(pattern, "".join(path.read_text("utf-8") for path in paths)))


def test_every_argument_is_used_and_documented():
    declared = found(r'argument\(\s*"(\w+)"', *FILES)
    read = found(r'(?:flag|given\.get)\("(\w+)"', *FILES, NODES.parent / "launch/plan.py")
    routed = {argument for own in ARGUMENTS.values() for argument in own}
    assert (read | routed) - {"ros_namespace"} == declared
    assert found(r"`(\w+)(?::=\w*)?`", ROOT / "docs/ros.md") >= declared


@pytest.mark.parametrize("node", ARGUMENTS)
def test_every_argument_sets_a_parameter_that_exists(node):
    parameters = found(r'setting\(\s*"(\w+)"', NODES / f"{node}_node.py")
    assert set(ARGUMENTS[node].values()) <= parameters
