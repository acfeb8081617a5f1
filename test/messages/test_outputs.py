import numpy as np
import pytest
from equipped import CELL, estimated, gripper, tip_pose, touched

from cmrse_ros.common import poses
from cmrse_ros.messages import store
from cmrse_ros.messages.outputs import Outputs
from cmrse_ros.messages.transforms import read_transforms
from support import changed, one_rod, result_of, shipped, simulated

GAUGE = one_rod({"g": {"type": "strain", "part": "arm", "at": [0], "axes": ["ry"], "sigma": 1}})


def published(system, readings, **options):
    outputs, result = Outputs(system, **options), estimated(system, readings)
    outputs.markers.note(result)
    return {
        o.topic: store.deserialize(o.message_type, o.build(result)) for o in outputs.due(result)
    }


def test_what_controllers_read_goes_first():
    topics = list(published(shipped("prototype"), next(simulated("prototype", 1))[1]))
    assert topics[:3] == ["~/left/strain", "~/right/strain", "~/platform/pose"]
    assert topics[-5:] == ["/tf", "~/state", "~/markers", "~/uncertainty", "~/backbone"]


@pytest.mark.parametrize("name", ["prototype", "two_segment", "needle"])
def test_strains_and_tf_hold_what_the_api_gives(name):
    result = result_of(name)
    (tf,) = (output for output in Outputs(shipped(name)).topics if output.topic == "/tf")
    rows = {transform.child: transform.row for transform in read_transforms(tf.build(result))}
    expected = {part: body.pose for part, body in result.estimate.bodies.items()}
    for part, rod in result.estimate.rods.items():
        expected |= {
            f"{part}/{k}": pose for k, pose in (*enumerate(rod.poses), ("tip", rod.poses[-1]))
        }
    for frame, pose in expected.items():
        np.testing.assert_allclose(poses.pose_from_row(*rows[frame]), pose, atol=1e-12)
    for output, rod in zip(
        Outputs(shipped(name)).topics, result.estimate.rods.values(), strict=False
    ):
        message = store.deserialize(output.message_type, output.build(result))
        sigmas = np.sqrt(rod.covariances.diagonal(0, 1, 2)[:, 6:])
        np.testing.assert_array_equal(message.arclength, rod.arclengths)
        np.testing.assert_array_equal(message.strain, rod.strains.ravel())
        np.testing.assert_array_equal(message.sigma, sigmas.ravel())


def test_an_estimate_that_did_not_converge_reaches_no_controller():
    messages = published(
        changed(shipped("bridge"), solver={"max_iterations": 1}), next(simulated("bridge", 1))[1]
    )
    assert list(messages) == ["~/state", "~/markers"]
    assert messages["~/state"].status == "not_converged"


@pytest.mark.parametrize("wanted", [False, True])
def test_an_unobservable_one_goes_only_where_its_sigma_shows(wanted):
    messages = published(GAUGE, {"g": np.ones((1, 6))}, unobservable_tf=wanted)
    assert ("/tf" in messages) == wanted
    assert messages["~/arm/strain"].sigma[3] > 100
    assert max(marker.scale.z for marker in messages["~/markers"].markers) <= 0.4
    assert "cut down to fit" in messages["~/uncertainty"].markers[-1].text


def test_rejections_show_in_the_state_and_the_markers():
    readings = next(simulated("prototype", 1, noise=0))[1]
    readings["tool"][1, 3] += 0.1
    readings["left_fibre"][12, 0] = 0.002
    messages = published(shipped("prototype"), readings)
    assert sorted(messages["~/state"].rejected) == ["left_fibre/s12_c0", "tool"]
    red = [
        [p.x, p.y, p.z]
        for m in messages["~/markers"].markers
        if m.ns == "rejected"
        for p in m.points
    ]
    np.testing.assert_allclose(
        red, [readings["tool"][:3, 3], messages["~/state"].poses[7 * 12 :][:3]]
    )


def test_the_cloud_is_emptied_once_when_the_estimates_turn_bad():
    outputs, good = Outputs(shipped("single_rod")), result_of("single_rod")
    bad, widths = estimated(shipped("single_rod"), {}), []
    for second, result in enumerate([good, bad, bad, good]):
        result = result._replace(stamp=second * 10**9)
        clouds = [o for o in outputs.due(result) if o.topic == "~/backbone"]
        widths.append([store.deserialize(o.message_type, o.build(result)).width for o in clouds])
    assert widths == [[50], [0], [], [50]]


def test_a_touch_has_its_place_a_frame_there_and_its_wrench_in_that_frame():
    readings = {"cell": CELL, "pull": 0.0}
    messages, estimate = (
        published(touched(), readings, tf_prefix="lab"),
        estimated(touched(), readings)[1],
    )
    touch, place = estimate.loads["finger"], messages["~/finger/at"]
    assert (list(place.data), place.layout.dim[1].label) == (
        [touch.at, touch.at_sigma],
        "at,at_sigma",
    )
    *_, frame = read_transforms(store.serialize(messages["/tf"]))
    pose, local = poses.pose_from_row(*frame.row), messages["~/finger/local_wrench"]
    np.testing.assert_allclose(pose, estimate.rods["arm"].sample(touch.at).poses[0], atol=1e-12)
    assert local.header.frame_id == frame.child == "lab/finger/point"
    force = [local.wrench.force.x, local.wrench.force.y, local.wrench.force.z]
    np.testing.assert_allclose(pose[:3, :3] @ force, touch.wrench[:3], atol=1e-12)
    np.testing.assert_allclose(force, CELL[:3], atol=2e-3)


@pytest.mark.parametrize("holds", [1.0, 0.0])
def test_a_body_that_is_let_go_is_withheld_while_the_rod_goes_on(holds):
    messages = published(gripper(), {"tip": tip_pose(), "jaws": holds})
    frames = [transform.child_frame_id for transform in messages["/tf"].transforms]
    assert (messages["~/state"].status, "~/arm/tip" in messages) == ("ok", True)
    assert ("~/part/pose" in messages) == holds
    assert frames[4:] == ["arm/tip", "part"][: 1 + int(holds)]
