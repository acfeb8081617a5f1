import numpy as np
import pytest

from cmrse_ros.messages.outputs import Outputs
from cmrse_ros.messages.readings import ReadingCodec
from support import changed, need, result_of, shipped


def test_truth_is_scored_against_the_estimate_before_it_between_nodes_too(ros):
    result = result_of("single_rod")
    system = changed(shipped("single_rod"), truth={"t": {"type": "pose", "part": "arm", "at": 0.1}})
    monitor = ros.adopt(need("cmrse_ros.ros.monitor").Monitor(system))
    build = next(output.build for output in Outputs(system).topics if output.topic == "~/state")
    true = result.estimate.rods["arm"].sample([0.1]).poses[0]
    true[1, 3] += 0.01
    send_state = ros.sender("cmrse_ros/SystemState", "/estimator/state")
    send_truth = ros.sender("geometry_msgs/PoseStamped", "/truth/t")
    for stamp in (1, 2):
        send_state(build(result._replace(stamp=stamp * 10**9)))
    for stamp in (0.95, 1.5, 1.05):  # too early, too late, and in time
        send_truth(ReadingCodec(system, "t").encode(round(stamp * 1e9), true))
    ros.until(lambda: monitor.statuses["ok"] == 2 and (monitor.score() or monitor.errors["t"]))
    assert np.array(monitor.errors["t"]) == pytest.approx([0.01], abs=3e-4)
