"""What labs publish, through the estimator and the recorder."""

import json
import signal
from contextlib import closing

import numpy as np
import pytest

from cmrse_ros import Estimator, load_system
from cmrse_ros.common import poses
from cmrse_ros.messages.arrays import FLOAT_ARRAY
from cmrse_ros.model.editing import edited
from cmrse_ros.recordings.bags.writer import BagWriter
from cmrse_ros.recordings.recording import Recording
from cmrse_ros.recordings.simulated import write_simulation
from lab_messages import TF, pose_message, tf_message
from support import config, need, one_rod, shipped, simulated

RIG, CAMERA = poses.exp(0.3 * np.random.default_rng(0).normal(size=(2, 6)))
ODOMETRY = "nav_msgs/Odometry"


def system_file(folder, name, changes):
    dump = edited(shipped(name), changes).model_dump(exclude_unset=True, mode="json")
    (folder / "system.yaml").write_text(json.dumps(dump))
    return folder / "system.yaml"


def publisher(ros, kind, topic, qos=10):
    return ros.node.create_publisher(
        need("cmrse_ros.ros.runtime.base").message_class(kind), topic, qos
    )


def listens_to_tf(ros):
    return "/tf" in dict(ros.node.get_subscriber_names_and_types_by_node("estimator", "/"))


def stream(ros, send, until):
    """Send at 40 Hz, with stamps of the present, until something holds."""

    def step():
        send(ros.node.get_clock().now().nanoseconds)
        ros.spin(0.025)
        return until()

    ros.until(step)


def jittered(pose, stamp):
    """Return a pose that never quite repeats, as no sensor's does."""
    return pose @ poses.exp(np.full(6, 1e-8 * np.sin(stamp % 10**9)))


def test_odometry_in_a_moving_frame_and_a_tracked_frame_live_and_recorded(ros, tmp_path):
    path = system_file(tmp_path, "bridge", {("sensors", "bridge_coil", "tf"): "coil"})
    readings = next(simulated("bridge", 1))[1]
    state = ros.listen("cmrse_ros/SystemState", "/estimator/state")
    latched = publisher(
        ros, TF, "/tf_static", need("cmrse_ros.ros.runtime.transforms").TF_STATIC_QOS
    )
    latched.publish(tf_message(0, ("world", "rig", RIG)))
    tool, tf = publisher(ros, ODOMETRY, "/sensors/tool"), publisher(ros, TF, "/tf")
    ros.start("estimator_node", system=path, timeout=1, tf_timeout=1)
    recorder = ros.start("recorder_node", system=path, output=tmp_path / "bag")

    def send(stamp):
        seen = {n: poses.inverse(RIG @ CAMERA) @ jittered(p, stamp) for n, p in readings.items()}
        tool.publish(pose_message(ODOMETRY, stamp, "camera", seen["tool"]))
        links = ("rig", "camera", CAMERA), ("camera", "coil", seen["bridge_coil"])
        tf.publish(tf_message(stamp, *links))

    stream(ros, send, lambda: tool.get_subscription_count() == 2)
    state.clear()
    stream(ros, send, lambda: len(state) > 80 and len(state[-1].sensors) == 2)
    expected = Estimator(shipped("bridge")).update(readings).bodies["platform"].pose
    np.testing.assert_allclose(state[-1].body_poses[:3], expected[:3, 3], atol=2e-4)

    recorder.send_signal(signal.SIGINT)
    assert recorder.wait(30) == 0
    last = {s.name: s.value for s in Recording(load_system(path), tmp_path / "bag")}
    np.testing.assert_allclose([last[n] for n in readings], list(readings.values()), atol=1e-7)


def test_a_wrong_type_is_named_and_tf_is_heard_only_while_it_is_needed(ros):
    state = ros.listen("cmrse_ros/SystemState", "/estimator/state")
    node = ros.start("estimator_node", system="single_rod")
    ros.until(lambda: ros.says("estimator: sensor tip", "nothing has come"))
    wrong = publisher(ros, "geometry_msgs/TwistStamped", "/sensors/tip")
    ros.until(lambda: ros.says("estimator: sensor tip", "carries geometry_msgs/TwistStamped"))
    assert ros.says("estimator: sensor tip", "needs geometry_msgs/PoseStamped, ")
    assert ros.log(node).count("carries geometry_msgs/TwistStamped") == 1
    assert not listens_to_tf(ros)

    ros.node.destroy_publisher(wrong)
    tip, pose = publisher(ros, ODOMETRY, "/sensors/tip"), next(simulated("single_rod", 1))[1]["tip"]

    def send(stamp):
        seen = poses.inverse(RIG) @ jittered(pose, stamp)
        tip.publish(pose_message(ODOMETRY, stamp, "rig", seen))

    stream(ros, send, lambda: ros.says("estimator: sensor tip", "TF does not join"))
    stream(ros, send, lambda: listens_to_tf(ros))
    assert not state
    latched = publisher(
        ros, TF, "/tf_static", need("cmrse_ros.ros.runtime.transforms").TF_STATIC_QOS
    )
    latched.publish(tf_message(0, ("world", "rig", RIG)))
    stream(ros, send, lambda: state and not listens_to_tf(ros))
    np.testing.assert_allclose(state[-1].poses[-7:-4], pose[:3, 3], atol=5e-3)


def test_sim_time_without_a_clock_is_named_and_silence_is_still_noticed(ros):
    state = ros.listen("cmrse_ros/SystemState", "/estimator/state")
    ros.start("estimator_node", system=config("bridge"), use_sim_time=True)
    feed, (_, readings, _) = ros.feeder(shipped("bridge")), next(simulated("bridge", 1))
    feed(10**9, {"tool": readings["tool"]})  # only the time-out can release this batch
    ros.until(lambda: state and ros.says("estimator: sensor tool", "silent for"))
    ros.until(lambda: ros.says("estimator: clock", "nothing publishes /clock"))


def test_a_frame_that_tf_lacks_is_named(ros, tmp_path):
    path = system_file(tmp_path, "single_rod", {("sensors", "tip", "tf"): "marker"})
    ros.start("estimator_node", system=path)
    send = ros.sender(TF, "/tf")
    stream(
        ros,
        lambda stamp: send(tf_message(stamp, ("world", "Marker1", RIG))),
        lambda: ros.says("estimator: sensor tip", "no frame 'marker'; did you mean 'Marker1'"),
    )


@pytest.mark.parametrize("section", ["sensors", "truth"])
def test_a_frame_that_is_read_is_never_broadcast(ros, tmp_path, section):
    name = "tip" if section == "sensors" else "true_tip"
    path = system_file(tmp_path, "single_rod", {(section, name, "tf"): "arm/tip"})
    node = ros.start("estimator_node", system=path)
    assert node.wait(60) == 2
    assert "set the parameter 'tf_prefix'" in ros.log(node)


def test_the_player_and_the_monitor_speak_arrays_frames_and_millimetres(ros, tmp_path):
    keys = {
        ("sensors", "tool"): {"topic": "all", "index": 2, "scale": 0.001},
        ("sensors", "bridge_coil"): {"topic": "all", "index": 0},
        ("truth", "true_platform"): {"tf": "mocap", "scale": 0.001},
    }
    changes = {(*entry, key): value for entry, own in keys.items() for key, value in own.items()}
    system = load_system(path := system_file(tmp_path, "bridge", changes))
    write_simulation(system, tmp_path / "bag", "mcap", 2.0, noise=0.1)
    monitor = ros.adopt(need("cmrse_ros.ros.nodes.monitor").Monitor(system))
    ros.start("estimator_node", system=path, use_sim_time=True)
    ros.start("player_node", system=path, recording=tmp_path / "bag", loop=True)
    ros.until(lambda: monitor.score() or len(monitor.errors["true_platform"]) > 20)
    assert np.median(monitor.errors["true_platform"]) < 2e-3


def test_the_player_keeps_a_messages_covariance(ros, tmp_path):
    path = system_file(tmp_path, "single_rod", {("sensors", "tip", "sigma"): "message"})
    pose, covariance = next(simulated("single_rod", 1))[1]["tip"], 1e-6 * (np.eye(6) + 0.1)
    with closing(BagWriter(tmp_path / "bag")) as bag:
        data = pose_message(ODOMETRY, 0, "world", pose, covariance=covariance)
        bag.write("/sensors/tip", ODOMETRY, 0, data)
    heard = ros.listen("geometry_msgs/PoseWithCovarianceStamped", "/sensors/tip", reliable=False)
    ros.start("player_node", system=path, recording=tmp_path / "bag", loop=True)
    ros.until(lambda: heard)
    np.testing.assert_allclose(heard[0].pose.covariance, covariance.ravel())


def test_curvatures_in_an_array_without_a_stamp(ros, tmp_path):
    fibre = {"type": "curvature", "part": "arm", "at": [0, 0.1, 0.2], "sigma": 0.1}
    system = one_rod({"fibre": fibre | {"order": "blocks", "scale": 100}}, twist=False)
    dump = system.model_dump(exclude_unset=True, mode="json")
    (path := tmp_path / "system.yaml").write_text(json.dumps(dump))
    state = ros.listen("cmrse_ros/SystemState", "/estimator/state")
    array = publisher(ros, FLOAT_ARRAY, "/sensors/fibre")
    ros.start("estimator_node", system=path)
    message = array.msg_type(data=[0.05] * 3 + [np.pi / 2] * 3)
    stream(ros, lambda _: array.publish(message), lambda: len(state) > 5)
    assert state[-1].status == "ok"
    arc = [np.sin(1) / 5, 0, (1 - np.cos(1)) / 5]  # of 5/m towards z
    np.testing.assert_allclose(state[-1].poses[-7:-4], arc, atol=1e-4)
