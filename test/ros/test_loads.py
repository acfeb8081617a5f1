"""Loads, tensions, Jacobians and compliances through the nodes, over DDS."""

import json

import numpy as np
import pytest
from loaded_rod import TENDON, loaded, pushed

from cmrse_ros import Estimator
from cmrse_ros.messages.arrays import FLOAT_ARRAY, JOINT_STATE
from cmrse_ros.messages.outputs import Outputs
from cmrse_ros.messages.readings import ReadingCodec
from cmrse_ros.messages.wrenches import VECTOR, WRENCH
from cmrse_ros.pipeline.pipeline import Result
from support import need

ACTUATORS = {
    "pull": TENDON | {"reading": "tension", "sigma": 0.01},
    "draw": TENDON | {"reading": "displacement", "sigma": 1e-4, "angle": 2},
}
CELL = {"cell": {"type": "force", "load": "touch", "sigma": 0.05}}
READINGS = pushed(0.3) | {"pull": 0.2, "draw": -0.01, "cell": np.array([0.0, 0.3, 0.0])}
MATRICES = ("touch/wrench_covariance", "arm/jacobian", "arm/compliance")


def numbers(message):
    halves = message.wrench.force, message.wrench.torque
    return np.ravel([(half.x, half.y, half.z) for half in halves])


def matrix(message):
    return np.reshape(message.data, [dimension.size for dimension in message.layout.dim])


def running(ros, folder, system, reading, **parameters):
    """Start an estimator, and return a function that feeds it until something holds."""
    (path := folder / "system.yaml").write_text(
        json.dumps(system.model_dump(exclude_unset=True, mode="json"))
    )
    ros.start("estimator_node", system=path, timeout=1, **parameters)
    kind, codec = need("cmrse_ros.ros.runtime.base").message_class, ReadingCodec(system, "tip")
    joints, tip = (
        ros.sender(JOINT_STATE, "/joint_states"),
        ros.sender(codec.message_type, codec.topic),
    )
    cell = ros.node.create_publisher(kind(VECTOR), "/sensors/cell", 10).publish

    def stream(until, encoders=True):
        def step():
            now, force = ros.node.get_clock().now(), kind(VECTOR)()
            motors = kind(JOINT_STATE)(
                name=["draw", "pull"],
                position=[READINGS["draw"], 9.0],
                effort=[9.0, READINGS["pull"]],
            )
            motors.header.stamp = force.header.stamp = now.to_msg()
            force.vector.y = READINGS["cell"][1]
            if encoders:
                joints(motors)
            cell(force)
            tip(codec.encode(now.nanoseconds, reading))
            ros.spin(0.04)
            return until()

        ros.until(step, 40)

    return stream


def test_the_topics_equal_the_api_and_the_load_can_be_tared(ros, tmp_path):
    system = loaded(CELL, load_sigma=0.5, model_error=1.0, actuators=ACTUATORS)
    expected = Estimator(system).update(READINGS)
    load = expected.loads["touch"]
    wrenches = ros.listen(WRENCH, "/estimator/touch/wrench")
    flags = ros.listen("std_msgs/Bool", "/estimator/touch/significant")
    states = ros.listen("cmrse_ros/SystemState", "/estimator/state")
    arrays = [ros.listen(FLOAT_ARRAY, f"/estimator/{topic}") for topic in MATRICES]
    stream = running(ros, tmp_path, system, READINGS["tip"])

    def tare():
        return ros.call("std_srvs/Trigger", "/estimator/touch/tare")

    answer = tare()
    assert (answer.success, "no readings" in answer.message) == (False, True)
    stream(lambda: len(states) > 3, encoders=False)
    assert {state.status for state in states} == {"stale"}
    assert not any([wrenches, flags, *arrays])

    def settled():
        whole = [len(state.sensors) for state in states[-25:]] == [2] * 25
        return whole and min(map(len, [wrenches, flags, *arrays])) > 25

    stream(settled)
    assert wrenches[-1].header.frame_id == "world"
    np.testing.assert_allclose(numbers(wrenches[-1]), load.wrench, atol=1e-4)
    assert flags[-1].data is load.significant is True
    wanted = load.covariance, expected.jacobian("arm"), expected.compliance("arm")
    for heard, own in zip(arrays, wanted, strict=True):
        np.testing.assert_allclose(matrix(heard[-1]), own, atol=2e-3 * np.abs(own).max())
    assert [d.label for d in arrays[1][-1].layout.dim] == ["x,y,z,rx,ry,rz", "pull,draw"]
    stream(lambda: ros.says("estimator: load touch", "ok; significant"))
    stream(lambda: ros.health["estimator: actuator draw"].get("slack") == "True")

    client = ros.node.create_client(need("std_srvs.srv").Trigger, "/estimator/touch/tare")
    stream(client.service_is_ready)
    answers = []

    def tared():
        answers.append(client.call_async(client.srv_type.Request()))
        return any(future.done() and future.result().success for future in answers)

    stream(tared)
    stream(lambda: not flags[-1].data and np.abs(numbers(wrenches[-1])).max() < 1e-3)
    ros.until(lambda: ros.says("estimator: load touch", "unknown"))
    assert not tare().success


def test_predictions_have_loads_and_sensitivities(ros, tmp_path):
    expected = Estimator(loaded(CELL, load_sigma=0.5, actuators=ACTUATORS)).update(READINGS)
    coil = {"tip": {"type": "pose", "part": "arm", "at": "tip", "sigma": 1e-3}}
    system = loaded(CELL | coil, load_sigma=0.5, actuators=ACTUATORS, motion={})
    wrenches = ros.listen(WRENCH, "/estimator/touch/wrench")
    jacobians = ros.listen(FLOAT_ARRAY, "/estimator/arm/jacobian")
    stream = running(ros, tmp_path, system, expected.rods["arm"].poses[-1], output_rate=20.0)
    stream(lambda: min(len(wrenches), len(jacobians)) > 15)
    assert all(wrench.header.stamp.nanosec % 50_000_000 == 0 for wrench in wrenches)
    assert numbers(wrenches[-1])[1] == pytest.approx(expected.loads["touch"].wrench[1], abs=0.03)
    np.testing.assert_allclose(
        matrix(jacobians[-1])[:, 0], expected.jacobian("arm")[:, 0], rtol=0.1, atol=1e-3
    )


def test_the_monitor_scores_a_force(ros):
    system = loaded(
        truth={"t": {"type": "force", "load": "touch", "axes": ["x", "y"], "scale": -2}}
    )
    result = Result(0, Estimator(system).update(pushed(0.1)), {}, 0.0)
    monitor = ros.adopt(need("cmrse_ros.ros.nodes.monitor").Monitor(system))
    sends = [
        (ros.sender(output.message_type, output.topic.replace("~", "/estimator")), output.build)
        for output in Outputs(system).topics
        if output.topic in ("~/touch/wrench", "~/state")
    ]
    send_truth = ros.sender(WRENCH, "/truth/t")
    ros.spin(0.3)
    for stamp in (1, 2):
        for send, build in sends:
            send(build(result._replace(stamp=stamp * 10**9)))
    true = result.estimate.loads["touch"].wrench[:3] + np.array([0.03, 0.04, 9.0])
    send_truth(ReadingCodec(system, "t").encode(10**9, true / -2))
    errors = monitor.force_errors["t"]
    ros.until(lambda: monitor.statuses["ok"] == 2 and (monitor.score() or errors))
    assert list(errors) == pytest.approx([0.05])
