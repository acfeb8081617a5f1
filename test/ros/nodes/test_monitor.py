import numpy as np
import pytest
from driven_rod import driven, readings_at

from cmrse_ros import Estimator
from cmrse_ros.messages.outputs import Outputs
from cmrse_ros.messages.readings import ReadingCodec
from cmrse_ros.pipeline.pipeline import Result
from support import changed, need, result_of, shipped


def test_truth_is_scored_against_the_estimate_before_it_between_nodes_too(ros):
    result = result_of("single_rod")
    system = changed(shipped("single_rod"), truth={"t": {"type": "pose", "part": "arm", "at": 0.1}})
    monitor = ros.adopt(need("cmrse_ros.ros.nodes.monitor").Monitor(system))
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


def test_truth_rides_with_a_driven_rod_and_is_not_scored_behind_its_base(ros):
    places = {"out": 0.15, "hidden": 0.05}
    truth = {name: {"type": "position", "part": "arm", "at": at} for name, at in places.items()}
    system, readings = changed(driven(flange={}), truth=truth), readings_at(0.0)
    result = Result(0, Estimator(system).update(readings, 0.0), readings, 0.0)
    monitor = ros.adopt(need("cmrse_ros.ros.nodes.monitor").Monitor(system))
    build = next(output.build for output in Outputs(system).topics if output.topic == "~/state")
    true = result.estimate.rods["arm"].sample([0.07]).poses[0, :3, 3]  # it is drawn in by 0.08
    send_state = ros.sender("cmrse_ros/SystemState", "/estimator/state")
    for stamp in (1, 2):
        send_state(build(result._replace(stamp=stamp * 10**9)))
    for name in ("hidden", "out"):
        send = ros.sender("geometry_msgs/PointStamped", f"/truth/{name}")
        ros.spin(0.3)
        send(ReadingCodec(system, name).encode(10**9, true))
    ros.until(lambda: monitor.statuses["ok"] == 2 and (monitor.score() or monitor.errors["out"]))
    assert monitor.errors["out"][0] < 1e-4
    assert not monitor.errors["hidden"]
