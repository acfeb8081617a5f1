"""Each node as a program of its own, under its public name. The other tests fork them."""

import subprocess
import sys

import pytest

from cmrse_ros.ros.launch.local import private_domain
from support import ROOT, need

NODES = sorted(path.stem for path in ROOT.glob("cmrse_ros/ros/nodes/*_node.py"))


@pytest.mark.parametrize("name", NODES)
def test_it_starts_and_a_driver_does_without_the_numerics(name):
    need("rclpy")
    if name == "viewer_node":
        need("viser")
    command = [sys.executable, "-X", "importtime", "-m", f"cmrse_ros.ros.{name}"]
    with private_domain():
        done = subprocess.run(
            [*command, "--ros-args", "-p", "system:=no.yaml"], capture_output=True, text=True
        )
    *imports, error = done.stderr.splitlines()
    assert (done.returncode, error.startswith("error: no.yaml")) == (2, True), error
    modules = {line.rpartition("|")[2].strip() for line in imports}
    assert "rclpy" in modules
    if name in ("aurora_node", "fbgs_node"):
        assert modules.isdisjoint({"numba", "scipy"})
