import numpy as np
import pytest

from cmrse_ros import Estimator
from cmrse_ros.common import poses
from cmrse_ros.messages.store import stamp_of
from support import case, config, load_case, need, shipped, simulated

MS = 1_000_000


def test_the_real_recording_arrives_as_tf_strains_and_ellipsoids(ros):
    from live import by_stamp, row, xyz

    folder = case("tendon_rod_slow_free_space")
    transforms = ros.listen("tf2_msgs/TFMessage", "/tf")
    strains = ros.listen("cmrse_ros/StrainArray", "/estimator/arm/strain")
    markers = ros.listen("visualization_msgs/MarkerArray", "/estimator/markers")
    ros.start("estimator_node", system=folder / "system.yaml", use_sim_time=True, tf_prefix="lab")
    ros.meet("estimator")
    playing = {"recording": folder, "speed": 3, "wait_for": "estimator"}
    player = ros.start("player_node", system=folder / "system.yaml", **playing)
    ros.until(lambda: player.poll() is not None)
    ros.spin(1)
    assert player.returncode == 0
    # A busy machine skips frames, so what counts is that they span the recording's 45.5 s.
    assert stamp_of(strains[-1]) - stamp_of(strains[0]) > 44_000 * MS

    system, frames = load_case(folder.name)
    tips = {
        round(1e9 * stamp) + 2000 * MS: frame["tip"] for stamp, frame in frames if "tip" in frame
    }
    transforms = {stamp_of(message.transforms[0]): message.transforms for message in transforms}
    strains, checked = by_stamp(strains), 0
    for array in [own for own in markers if own.markers[0].ns == "backbones"][5::15]:
        stamp = stamp_of(array.markers[0])
        rod = Estimator(system).update({"tip": tips[stamp]}).rods["arm"]
        names = [(t.header.frame_id, t.child_frame_id) for t in transforms[stamp]]
        assert names == [("world", f"lab/arm/{k}") for k in (*range(9), "tip")]
        heard = np.array(
            [
                poses.pose_from_row(*row(t.transform.translation, t.transform.rotation))
                for t in transforms[stamp]
            ]
        )
        np.testing.assert_allclose(heard[:, :3, 3], rod.poses[[*range(9), 8], :3, 3], atol=2e-3)
        np.testing.assert_allclose(heard[:9, :3, :3], rod.poses[:, :3, :3], atol=0.03)
        sigma = np.sqrt(rod.covariances.diagonal(0, 1, 2)[:, 6:]).ravel()
        np.testing.assert_allclose(strains[stamp].arclength, rod.arclengths)
        np.testing.assert_allclose(strains[stamp].sigma, sigma, rtol=0.03)
        assert (np.abs(strains[stamp].strain - rod.strains.ravel()) <= 0.15 * sigma).all()
        ellipsoids = [marker for marker in array.markers if marker.ns == "ellipsoids"]
        for marker, pose, covariance in zip(
            ellipsoids,
            heard[:9],
            poses.position_covariance(rod.poses, rod.covariances),
            strict=True,
        ):
            frame = poses.pose_from_row(*row(marker.pose.position, marker.pose.orientation))
            drawn = frame[:3, :3] @ np.diag(np.square(xyz(marker.scale)) / 36) @ frame[:3, :3].T
            np.testing.assert_allclose(frame[:3, 3], pose[:3, 3])
            np.testing.assert_allclose(drawn, covariance, atol=0.05 * covariance.max() + 1e-12)
        checked += 1
    assert checked > 15


def test_every_other_topic_and_the_reset_service(ros):
    from live import row

    system = shipped("bridge")
    state = ros.listen("cmrse_ros/SystemState", "/estimator/state")
    body = ros.listen("geometry_msgs/PoseWithCovarianceStamped", "/estimator/platform/pose")
    tip = ros.listen("geometry_msgs/PoseWithCovarianceStamped", "/estimator/right/tip")
    cloud = ros.listen("sensor_msgs/PointCloud2", "/estimator/backbone")
    ros.start("estimator_node", system=config("bridge"), timeout=5)
    feed, (_, readings, _) = ros.feeder(system), next(simulated("bridge", 1))
    feed(7000 * MS, readings)
    ros.until(lambda: state and body and tip and any(own.width for own in cloud))
    cloud = [own for own in cloud if own.width]  # it is empty while there are no estimates
    estimate = Estimator(system).update(readings)
    platform, right = estimate.bodies["platform"], estimate.rods["right"]
    assert {(stamp_of(m[0]), m[0].header.frame_id) for m in (state, body, tip, cloud)} == {
        (7000 * MS, "world")
    }
    for message, pose, covariance in (
        (body[0], platform.pose, platform.covariance),
        (tip[0], right.poses[-1], right.covariances[-1, :6, :6]),
    ):
        turn = np.kron(np.eye(2), pose[:3, :3])
        heard = poses.pose_from_row(*row(message.pose.pose.position, message.pose.pose.orientation))
        np.testing.assert_allclose(heard, pose, atol=1e-7)
        np.testing.assert_allclose(
            message.pose.covariance.reshape(6, 6), turn @ covariance @ turn.T, atol=1e-9
        )
    assert (state[0].status, state[0].rod_names, list(state[0].rod_nodes)) == (
        "ok",
        list(system.rods),
        [13, 11, 12],
    )
    np.testing.assert_allclose(
        np.reshape(state[0].covariances, (-1, 12, 12))[13:24],
        right.covariances,
        rtol=1e-3,
        atol=1e-9,
    )
    points = np.frombuffer(cloud[0].data, "<f4").reshape(3, -1, len(cloud[0].fields))
    np.testing.assert_allclose(
        points[1, -1, :4], [*right.poses[-1, :3, 3], np.hypot(*right.strains[-1, 4:])], rtol=1e-4
    )

    assert ros.call("std_srvs/Trigger", "/estimator/reset").success
    feed(6900 * MS, readings)
    ros.until(lambda: len(state) == 2)
    assert state[1].iterations == state[0].iterations > 0
    names = ["system", "timeout", "min_rate", "tf_prefix", "marker_rate"]
    described = ros.call(
        "rcl_interfaces/DescribeParameters", "/estimator/describe_parameters", {"names": names}
    )
    assert [d.name for d in described.descriptors if d.description] == names


def test_malformed_messages_are_dropped_counted_and_named(ros):
    messages, geometry = need("cmrse_ros.msg"), need("geometry_msgs.msg")
    state = ros.listen("cmrse_ros/SystemState", "/estimator/state")
    node = ros.start("estimator_node", system=config("prototype"))
    feed = ros.feeder(shipped("prototype"))
    foreign, skewed = geometry.PoseStamped(), geometry.PoseStamped()
    foreign.header.frame_id, skewed.pose.orientation.w = "camera", 3.0
    for count, (sensor, message, words) in enumerate(
        [
            ("tool", foreign, "in the frame 'camera'"),
            ("tool", skewed, "quaternion has length 3"),
            (
                "left_fibre",
                messages.FbgStrain(cores=4, strain=[0.0] * 7),
                "has 7 values; give 25 stations of 4",
            ),
            ("left_fibre", messages.FbgStrain(cores=4, strain=[250.0] * 100), "microstrain"),
        ]
    ):
        ros.senders[sensor](message)
        ros.until(lambda name=f"estimator: sensor {sensor}", words=words: ros.says(name, words))
        assert ros.health[f"estimator: sensor {sensor}"]["malformed"] == str(count % 2 + 1)
    assert not state
    for time, readings, _ in simulated("prototype", 10):
        feed(round(1e9 * (time + 1)), readings)
        ros.spin(0.025)
    ros.until(lambda: state and state[-1].status == "ok" and len(state[-1].sensors) == 3)
    assert node.poll() is None


def test_a_silent_sensor_a_jump_back_and_total_silence(ros):
    state = ros.listen("cmrse_ros/SystemState", "/estimator/state")
    markers = ros.listen("visualization_msgs/MarkerArray", "/estimator/markers")
    clouds = ros.listen("sensor_msgs/PointCloud2", "/estimator/backbone")
    ros.start("estimator_node", system=config("bridge"), timeout=0.2)
    feed, (_, readings, _) = ros.feeder(shipped("bridge")), next(simulated("bridge", 1))
    for start, names in (
        (9000, ["tool", "bridge_coil"]),
        (9500, ["tool"]),
        (1000, ["tool", "bridge_coil"]),
    ):
        for k in range(20):
            feed((start + 25 * k) * MS, {name: readings[name] for name in names})
            ros.spin(0.025)
        ros.until(lambda last=(start + 475) * MS: state and stamp_of(state[-1]) == last)
        assert state[-1].sensors == names
    ros.until(lambda: ros.says("estimator: solver", "no readings"))
    assert ros.health["estimator: solver"]["time_jumps"] == "1"
    ros.until(lambda: "sensor tool: silent for" in markers[-1].markers[-1].text)
    ros.until(lambda: clouds[-1].width == 0 < max(cloud.width for cloud in clouds))


@pytest.mark.parametrize(
    ("parameters", "words"),
    [
        ({}, "parameter 'system' is missing"),
        ({"system": "no.yaml"}, "no.yaml"),
        ({"system": config("delta"), "timeout": -1}, "'timeout'"),
    ],
)
def test_a_bad_start_says_why(ros, parameters, words):
    node = ros.start("estimator_node", **parameters)
    assert node.wait(60) == 2
    assert words in ros.log(node)
    assert "Traceback" not in ros.log(node)


def test_predictions_at_a_fixed_rate_go_stale_and_then_stop(ros):
    state = ros.listen("cmrse_ros/SystemState", "/estimator/state")
    strain = ros.listen("cmrse_ros/StrainArray", "/estimator/left/strain")
    rate = ros.listen("cmrse_ros/StrainArray", "/estimator/left/strain_rate")
    twist = ros.listen("geometry_msgs/TwistWithCovarianceStamped", "/estimator/platform/twist")
    ros.start("estimator_node", system=config("prototype"), output_rate=50, look_ahead=0.03)
    simulator = ros.start("simulator_node", system=config("prototype"), rate=20)
    ros.until(lambda: min(len(strain), len(rate), len(twist)) > 120)
    simulator.kill()
    killed = ros.node.get_clock().now().nanoseconds
    ros.spin(1.5)
    stamps = np.array([stamp_of(message) for message in state])
    assert np.median(np.diff(stamps)) == 20 * MS
    assert set(stamps % (20 * MS)) == {10 * MS}
    assert state[-1].status == "stale"
    assert (
        stamp_of(strain[-1])
        == max(stamp_of(m) for m in state if m.status == "ok")
        < killed + 260 * MS
    )
    assert stamps[-1] < killed + 510 * MS
    same = next(message for message in state if stamp_of(message) == stamp_of(twist[-1]))
    assert (twist[-1].header.frame_id, twist[-1].twist.twist.linear.y) == (
        "platform",
        same.body_twists[1],
    )
    assert list(rate[-1].strain) == list(same.strain_rates[:150])
    assert np.abs(same.strain_rates).max() > 0.01


def test_a_sensor_is_switched_off_and_on_while_the_node_runs(ros):
    state = ros.listen("cmrse_ros/SystemState", "/estimator/state")
    for name in ("estimator_node", "simulator_node"):
        ros.start(name, system=config("bridge"))
    ros.until(lambda: state)
    for on in (False, True):
        ros.set("/estimator", "sensors.bridge_coil.enabled", on)
        ros.until(lambda on=on: ros.says("estimator: sensor bridge_coil", "switched off") != on)
        state.clear()
        ros.until(lambda: len(state) > 20)
        assert any("bridge_coil" in message.sensors for message in state) == on


@pytest.mark.parametrize("publish", [False, True])
def test_an_inconsistent_estimate_reaches_controllers_only_if_that_is_asked_for(ros, publish):
    state = ros.listen("cmrse_ros/SystemState", "/estimator/state")
    tip = ros.listen("geometry_msgs/PoseWithCovarianceStamped", "/estimator/arm/tip")
    ros.start("estimator_node", system="single_rod", publish_inconsistent=publish)
    feed = ros.feeder(shipped("single_rod"))
    ros.until(lambda: ros.node.count_publishers("/estimator/arm/tip"))
    for _, readings, _ in simulated("single_rod", 40):
        readings["tip"][:3, 3] *= 1.5  # beyond the rod's reach
        feed(ros.node.get_clock().now().nanoseconds, readings)
        ros.spin(0.025)
    ros.until(lambda: state and state[-1].status == "inconsistent")
    ros.spin(0.3)
    inconsistent = {stamp_of(message) for message in state if message.status == "inconsistent"}
    assert bool(inconsistent & set(map(stamp_of, tip))) == publish


def test_a_misspelt_parameter_is_named(ros):
    node = ros.start("estimator_node", system="single_rod", timeuot=0.1, another_nodes=1)
    ros.until(
        lambda: "'timeuot' is unknown and has no effect; did you mean 'timeout'?" in ros.log(node)
    )
    assert "another_nodes" not in ros.log(node)
