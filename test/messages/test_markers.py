import numpy as np
from scipy.spatial.transform import Rotation

from cmrse_ros.common.poses import position_covariance
from cmrse_ros.messages import store
from cmrse_ros.messages.markers import ADD, DELETE, Markers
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
