import re
import subprocess
import sys
from urllib.request import urlopen

import pytest

from cmrse_ros.devices.rig import free_port
from cmrse_ros.ros.launch.local import stop_nodes
from cmrse_ros.view import colours
from cmrse_ros.view.drawing import Layer
from support import case, config, need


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


def test_it_draws_loads_and_their_truth(ros, viewer):
    folder = case("driven_tendon")
    system = str(folder / "system.yaml")
    named, bare = viewer(system=system), viewer()
    ros.start("estimator_node", system=system)
    ros.start("player_node", system=system, recording=folder, restamp=True, loop=True)
    arrows = {(Layer.ROBOT, "cone", colours.LOAD), (Layer.TRUTH, "cone", colours.TRUTH)}
    ros.until(lambda: ">significant" in named.words and arrows <= set(named.drawing.meshes()))
    ros.until(lambda: "cone" in {key[1] for key in bare.drawing.meshes()})


def test_it_keeps_to_its_namespace(ros, viewer):
    left, right = (viewer(side, system="single_rod") for side in ("left", "right"))
    command = [sys.executable, "-m", "cmrse_ros.ros.nodes.estimator_node", "--ros-args"]
    estimator = subprocess.Popen([*command, "-r", "__ns:=/left", "-p", "system:=single_rod"])
    ros.callback(stop_nodes, estimator)
    ros.until(lambda: "sensor tip: silent" in left.words, 40)
    assert "/right/estimator: no diagnostics" in right.words
