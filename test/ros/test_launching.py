"""The launch system has no wheels, so these check the launch files' names against the nodes'."""

import re

import pytest

from support import ROOT

NODES = ROOT / "cmrse_ros/ros"


def found(pattern, *paths):
    return set(re.findall(pattern, "".join(path.read_text("utf-8") for path in paths)))


@pytest.mark.parametrize("path", sorted((ROOT / "launch").glob("*.py")), ids=lambda path: path.name)
def test_every_argument_node_and_parameter_that_a_launch_file_names_exists(path):
    files = path, NODES / "launching.py"
    declared = found(r'argument\(\s*"(\w+)"', *files)
    passed = {
        name for own in found(r"for name in \((.*?)\)\}", path) for name in re.findall(r"\w+", own)
    }
    assert found(r'(?:LaunchConfiguration\(|text\(|given\[)"(\w+)"', *files) | passed == declared
    nodes = [NODES / f"{name}.py" for name in found(r'"(\w+_node)"', *files)]
    parameters = found(r'setting\(\s*"(\w+)"', NODES / "base.py", *nodes) | {"use_sim_time"}
    assert passed | found(r'[{ ]"(\w+)": ', *files) <= parameters
    assert found(r"`(\w+)(?::=\w*)?`", ROOT / "docs/ros.md") >= declared
