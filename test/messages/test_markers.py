import numpy as np
import pytest
from equipped import CELL, TOUCH_AT, estimated, gripper, tip_pose, touched
from loaded_rod import loaded, pushed
from scipy.spatial.transform import Rotation

from cmrse_ros import Estimator, System
from cmrse_ros.common.health import Health, Level
from cmrse_ros.common.poses import position_covariance
from cmrse_ros.messages import store
from cmrse_ros.messages.marker_array import ADD, DELETE, DELETE_ALL
from cmrse_ros.messages.markers import Markers
from cmrse_ros.pipeline.pipeline import Result
from support import result_of, shipped


def drawn(markers, result):
    message = store.deserialize("visualization_msgs/MarkerArray", markers(result))
    return {(marker.ns, marker.id): marker for marker in message.markers}


def points(marker):
    return np.array([[p.x, p.y, p.z] for p in marker.points])


def test_an_ellipsoid_spans_three_sigmas_in_the_world():
    result = result_of("prototype")
    marker, body = (
        drawn(Markers(shipped("prototype"), 10), result)["ellipsoids", 46],
        result.estimate.bodies["platform"],
    )
    q, size = marker.pose.orientation, marker.scale
    root = Rotation.from_quat([q.x, q.y, q.z, q.w]).as_matrix() * [size.x, size.y, size.z] / 6
    np.testing.assert_allclose(
        root @ root.T, position_covariance(body.pose, body.covariance), atol=1e-15
    )
    assert marker.lifetime.sec == 1


def test_a_reading_that_has_grown_old_is_deleted():
    markers, result = Markers(shipped("prototype"), 10), result_of("prototype")
    markers.note(result)
    now, later = drawn(markers, result), drawn(markers, result._replace(stamp=result.stamp + 10**9))
    assert now.keys() == later.keys()
    assert (now["readings", 0].action, later["readings", 0].action) == (ADD, DELETE)


def test_a_fibre_that_is_rejected_whole_is_red_all_along():
    markers, result = Markers(shipped("prototype"), 10), result_of("prototype")
    result.estimate.rejected = ("left_fibre", "right_fibre/s3_c1")
    markers.note(result)
    assert [len(drawn(markers, result)["rejected", k].points) for k in range(3)] == [0, 25, 1]


@pytest.mark.parametrize(("force", "opaque"), [(0.01, False), (0.3, True)])
def test_a_load_is_an_arrow_from_its_point_and_muted_unless_significant(force, opaque):
    system = loaded({"cell": {"type": "force", "load": "touch", "sigma": 0.05}}, load_sigma=0.5)
    readings = pushed(force) | {"cell": np.array([0.0, force, 0.0])}
    result, markers = (
        Result(0, Estimator(system).update(readings), readings, 0.0),
        Markers(system, 10),
    )
    markers.note(result)
    scene = drawn(markers, result)
    start, end = points(scene["forces", 0])
    np.testing.assert_allclose(start, result.estimate.rods["arm"].poses[-1, :3, 3])
    wrench = result.estimate.loads["touch"].wrench
    np.testing.assert_allclose(end - start, 0.2 * 0.2 * wrench[:3] / 0.5, atol=1e-12)
    assert (scene["forces", 0].color.a == 1, ("moments", 0) in scene) == (opaque, False)


def test_the_magnified_ellipsoids_stand_out_and_say_their_factor():
    markers, result = Markers(shipped("prototype"), 10), result_of("prototype")
    plain, large = drawn(markers, result), drawn(markers.uncertainty, result)
    factor = large["ellipsoids", 46].scale.z / plain["ellipsoids", 46].scale.z
    assert f"MAGNIFIED {factor:g} TIMES" in large["legend", 0].text
    largest = max(marker.scale.z for (space, _), marker in large.items() if space == "ellipsoids")
    assert 3 * plain["readings", 0].scale.x < largest < 0.3 * 0.24
    for rod in result.estimate.rods.values():  # a small change leaves the factor as it is
        rod.covariances = 1.2**2 * rod.covariances
    assert f"MAGNIFIED {factor:g} TIMES" in drawn(markers.uncertainty, result)["legend", 0].text


def test_the_status_and_its_cause_are_in_words():
    markers, result = Markers(shipped("single_rod"), 10), result_of("single_rod")
    assert drawn(markers, result)["status", 0].text == "ok"
    blind = estimated(shipped("single_rod"), {})
    words = drawn(markers, blind)["status", 0].text.replace("\n", " ")
    assert words.startswith(f"unobservable: {blind.estimate.undetermined[0]}")
    quiet = [Health(f"sensor s{k}", Level.WARN, "slow " * 99, {}) for k in range(4)]
    markers.note_health([*quiet, Health("sensor tip", Level.ERROR, "silent for 2.0 s", {})])
    scene = drawn(lambda stamp: markers.cleared(stamp, explained=True), 0)
    assert [marker.action for marker in scene.values()] == [DELETE_ALL, ADD]
    first, second, *rest, last = scene["status", 0].text.splitlines()
    assert (first[:12], second) == ("no estimates", "sensor tip: silent for 2.0 s")
    assert (len(rest), last) == (6, "and 2 more in /diagnostics")


def test_discs_tendons_sections_and_a_touch():
    markers, result = Markers(touched(), 10), estimated(touched(), {"cell": CELL, "pull": 0.0})
    markers.note(result)
    scene, rod = drawn(markers, result), result.estimate.rods["arm"]
    discs = rod.poses[::2]
    holes = discs[:, :3, 3] + 0.008 * discs[:, :3, 1]
    np.testing.assert_allclose(points(scene["tendons", 0]), holes, atol=1e-9)
    rims = points(scene["discs", 0]).reshape(5, -1, 3)
    np.testing.assert_allclose(rims.mean(axis=1), discs[:, :3, 3], atol=1e-9)
    for index, (diameter, ends) in enumerate([(0.012, [0, 4]), (0.008, [4, 8])]):
        wall = scene["walls", index]
        assert wall.scale.x == diameter
        np.testing.assert_allclose(points(wall)[[0, -1]], rod.poses[ends, :3, 3], atol=1e-9)
    touch = result.estimate.loads["finger"]
    assert touch.at == pytest.approx(TOUCH_AT, abs=2e-3)
    places = rod.sample(touch.at + 3 * touch.at_sigma * np.array([0, -1, 1])).poses[:, :3, 3]
    found = points(scene["forces", 0])[0], *points(scene["touches", 0])[[0, -1]]
    np.testing.assert_allclose(found, places, atol=1e-9)
    np.testing.assert_allclose(points(scene["readings", 0]), [[0, 0, 0]], atol=1e-9)


def test_each_tube_is_drawn_as_far_as_it_reaches():
    stiffness = {"stiffness": [0.01, 0.013, 0.013]}
    tubes = {"outer": {"length": 0.1} | stiffness, "inner": {"length": 0.2} | stiffness}
    system = System.model_validate(
        {
            "format": 2,
            "rods": {"arm": {"length": 0.2, "nodes": 9, "radius": 0.002, "tubes": tubes}},
            "actuators": {"out": {"type": "slide", "part": "arm", "tube": "inner", "sigma": 1e-4}},
        }
    )
    scene = drawn(Markers(system, 10), estimated(system, {"out": -0.05}))
    found = [(scene["walls", k].scale.x, points(scene["walls", k])[-1, 0]) for k in range(2)]
    np.testing.assert_allclose(found, [(0.004, 0.1), (0.002, 0.15)], atol=1e-6)


@pytest.mark.parametrize("holds", [1.0, 0.0])
def test_a_body_that_is_let_go_is_deleted_and_named(holds):
    markers, result = (
        Markers(gripper(), 10),
        estimated(gripper(), {"tip": tip_pose(), "jaws": holds}),
    )
    scene, large = drawn(markers, result), drawn(markers.uncertainty, result)
    own = scene["bodies", 0], scene["bodies", 1], scene["joints", 0], large["ellipsoids", 4]
    assert {marker.action for marker in own} == {ADD if holds else DELETE}
    assert {scene["backbones", 0].action, large["ellipsoids", 3].action} == {ADD}
    assert ("part" in scene["status", 0].text) != holds
