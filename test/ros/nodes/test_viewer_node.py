import re
import subprocess
import sys
from urllib.request import urlopen

import pytest

from cmrse_ros import System
from cmrse_ros.devices.rig import free_port
from cmrse_ros.ros.launch.local import stop_nodes
from cmrse_ros.view import colours
from cmrse_ros.view.drawing import Layer
from support import config, need


@pytest.fixture
def viewer(ros):
    """Return a function that runs a viewer in this process."""
    need("viser")

    def start(namespace="", **given):
        values = {"port": free_port(), **given}
        parameters = [need("rclpy").Parameter(key, value=value) for key, value in values.items()]
        node = need("cmrse_ros.ros.nodes.viewer_node").ViewerNode(
            namespace=namespace, parameter_overrides=parameters
        )
        ros.adopt(node).every(0.1, node.step)
        ros.callback(node.close)
        return node.page

    return start


def test_it_serves_on_loopback(ros):
    need("viser")
    viewer = ros.start("viewer_node", port=free_port())
    ros.until(lambda: "view: " in ros.log(viewer))
    with urlopen(
        re.search(r"view: (http://127.0.0.1:\d+)", ros.log(viewer))[1], timeout=30
    ) as page:
        assert b"<html" in page.read().lower()
    assert viewer.poll() is None


def test_it_follows_an_estimator_until_the_readings_stop(ros, viewer):
    system = str(config("single_rod"))
    named, bare, other = viewer(system=system), viewer(), viewer(system="bridge")
    ros.start("estimator_node", system=system)
    simulator = ros.start("simulator_node", system=system)
    wanted = "Status: ok", "sensor tip: ok", "true_tip"
    ros.until(lambda: all(words in named.words for words in wanted))
    assert {"rod arm", "sensor tip", "truth true_tip"} <= set(named.drawing.labels)
    ros.until(lambda: (Layer.ROBOT, "cube", colours.READING) in named.drawing.meshes())
    ros.until(lambda: {"tube", "sphere", "cube"} == {key[1] for key in bare.drawing.meshes()})
    ros.until(lambda: "Another robot" in other.words)
    assert not other.drawing.meshes()

    simulator.terminate()
    for page in (named, bare):
        ros.until(lambda page=page: "No estimates" in page.words and "tip: silent" in page.words)
        assert not page.drawing.meshes()


def test_it_draws_a_touch_with_its_truth_and_follows_tubes_and_switches(ros, viewer, tmp_path):
    tube = {"length": 0.3, "start": -0.3, "stiffness": [0.02] * 3}  # it is out only once it slides
    System(
        format=2,
        rods={"arm": {"length": 0.2, "nodes": 9, "tubes": {"only": tube}, "model_error": 0.01}},
        bodies={"cup": {}},
        joints={"grip": {"a": {"part": "arm", "at": "tip"}, "b": {"part": "cup"}}},
        actuators={
            "feed": {"type": "slide", "part": "arm", "tube": "only", "sigma": 1e-4},
            "jaws": {"type": "switch", "holds": "grip", "initial": 1},
        },
        loads={"finger": {"part": "arm", "at": [0.1, "tip"], "sigma": 0.2}},
        sensors={"cell": {"type": "wrench", "part": "arm", "at": "base", "sigma": 1e-4}},
        truth={"true_finger": {"type": "force", "load": "finger"}},
    ).save(system := str(tmp_path / "system.yaml"))
    named, bare = viewer(system=system), viewer()
    ros.start("estimator_node", system=system)
    ros.start("simulator_node", system=system, rate=20, actuator_rate=40)
    ros.until(lambda: (Layer.ROBOT, "sleeve", colours.of_tube(0)) in named.drawing.meshes())
    arrows = {(Layer.ROBOT, "cone", colours.LOAD), (Layer.TRUTH, "cone", colours.TRUTH)}
    ros.until(lambda: ">significant" in named.words and arrows <= set(named.drawing.meshes()))
    assert re.search(r"N at \d+ \u00b1 \d+ mm", named.words)
    ros.until(lambda: ">open<" in named.words and "body cup" not in named.drawing.labels)
    ros.until(lambda: "cone" in {key[1] for key in bare.drawing.meshes()})


def test_it_keeps_to_its_namespace(ros, viewer):
    left, right = (viewer(side, system="single_rod") for side in ("left", "right"))
    command = [sys.executable, "-m", "cmrse_ros.ros.nodes.estimator_node", "--ros-args"]
    estimator = subprocess.Popen([*command, "-r", "__ns:=/left", "-p", "system:=single_rod"])
    ros.callback(stop_nodes, estimator)
    ros.until(lambda: "sensor tip: silent" in left.words, 40)
    assert "/right/estimator: no diagnostics" in right.words
