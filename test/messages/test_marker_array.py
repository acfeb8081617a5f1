import numpy as np
import pytest

from cmrse_ros.messages import store
from cmrse_ros.messages.marker_array import ADD, DELETE, LINE_STRIP, MARKER_ARRAY, MarkerArray
from support import need

RED = (1.0, 0.0, 0.0, 0.5)


@pytest.mark.parametrize("count", [0, 1, 2, 5])
@pytest.mark.parametrize("letters", range(1, 9))
def test_rclpy_reads_what_was_written_at_every_alignment(letters, count):
    rows, name = np.arange(10.0 * count).reshape(-1, 10), "x" * letters
    rows[3:4] = np.nan
    array = MarkerArray(7 * 10**9 + 5, name, 1_500_000_000)
    array.text("status", np.array([1.0, 2.0, 3.0]), 0.1, RED, f"{name} µ")
    array.spheres("balls", rows, RED)
    array.points(name, 8, LINE_STRIP, 0.2, RED, [])
    array.points(name, 9, LINE_STRIP, 0.2, RED, np.eye(3))
    kind, data = need("visualization_msgs.msg").MarkerArray, bytes(array)
    text, *balls, gone, line = markers = (
        need("rclpy.serialization").deserialize_message(data, kind).markers
    )
    assert store.serialize(store.deserialize(MARKER_ARRAY, data)) == data
    assert {
        (m.header.frame_id, store.stamp_of(m), m.frame_locked, m.lifetime.nanosec, m.color.a)
        for m in markers
    } == {(name, 7 * 10**9 + 5, True, 500_000_000, 0.5)}
    assert (text.text, text.pose.position.z, text.scale.z) == (f"{name} ?", 3, 0.1)
    assert [(m.id, m.action, m.pose.position.x, m.scale.z) for m in balls] == [
        (k, DELETE, 0, 1) if k == 3 else (k, ADD, 10 * k, 10 * k + 9) for k in range(count)
    ]
    assert (gone.action, line.action, [p.y for p in line.points]) == (DELETE, ADD, [0, 1, 0])
