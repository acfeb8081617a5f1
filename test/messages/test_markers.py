import numpy as np
import pytest
from loaded_rod import loaded, pushed
from scipy.spatial.transform import Rotation

from cmrse_ros import Estimator
from cmrse_ros.common.poses import position_covariance
from cmrse_ros.messages import store
from cmrse_ros.messages.markers import ADD, DELETE, Markers
from cmrse_ros.pipeline.pipeline import Result
from support import result_of, shipped


def drawn(markers, result):
    message = store.deserialize("visualization_msgs/MarkerArray", markers(result))
    return {(marker.ns, marker.id): marker for marker in message.markers}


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
    start, end = (np.array([p.x, p.y, p.z]) for p in scene["forces", 0].points)
    np.testing.assert_allclose(start, result.estimate.rods["arm"].poses[-1, :3, 3])
    wrench = result.estimate.loads["touch"].wrench
    np.testing.assert_allclose(end - start, 0.2 * 0.2 * wrench[:3] / 0.5, atol=1e-12)
    assert (scene["forces", 0].color.a == 1, ("moments", 0) in scene) == (opaque, False)
