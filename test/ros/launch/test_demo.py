import os
from pathlib import Path

import pytest

from cmrse_ros import InputError
from support import config, need, shipped


def test_a_node_that_fails_ends_the_others_and_is_quoted():
    run_demo, system = need("cmrse_ros.ros.launch.demo").run_demo, {"system": config("single_rod")}
    children = Path(f"/proc/self/task/{os.getpid()}/children")
    before = children.read_text(), os.environ.get("ROS_DOMAIN_ID")
    nodes = {"estimator_node": system, "simulator_node": system | {"rate": -1}}
    with pytest.raises(
        InputError, match="simulator_node ended with code 2:\n(.|\n)*parameter 'rate'"
    ):
        run_demo(shipped("single_rod"), nodes, 5.0, lambda _: None)
    assert (children.read_text(), os.environ.get("ROS_DOMAIN_ID")) == before
