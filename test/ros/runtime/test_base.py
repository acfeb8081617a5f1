import signal

import pytest

from support import config


@pytest.mark.parametrize(
    ("parameters", "words"),
    [
        ({"seed": 1.5}, "'seed': 1.5 is no int from 0"),
        ({"rate": True}, "'rate': True is no float from 0.1 to 10000. Batches per second."),
        ({"rate": "fast"}, "'rate': 'fast' is no float"),
    ],
)
def test_a_bad_parameter_is_named_with_its_meaning(ros, parameters, words):
    node = ros.start("simulator_node", system=config("single_rod"), **parameters)
    assert node.wait(60) == 2
    assert words in ros.log(node)
    assert "Traceback" not in ros.log(node)


def test_numbers_serve_in_either_spelling_and_sigterm_ends_a_node_cleanly(ros):
    heard = ros.listen("geometry_msgs/PoseStamped", "/truth/true_tip")
    node = ros.start("simulator_node", system=config("single_rod"), rate=20, seed=3.0)
    ros.until(lambda: heard)
    node.send_signal(signal.SIGTERM)
    assert node.wait(30) == 0
