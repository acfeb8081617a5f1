import numpy as np

from cmrse_ros.messages import store
from cmrse_ros.messages.transforms import read_transforms, transform_template


def test_names_of_every_length_keep_their_places_through_refills():
    children = ["x" * size for size in range(1, 18)]
    template, rows = (
        transform_template("lab/table", children),
        np.random.default_rng(0).normal(size=(17, 7)),
    )
    template.fill(-(10**9), np.full((17, 7), -np.inf))
    message = store.deserialize("tf2_msgs/TFMessage", template.fill(5_000_000_007, rows))
    for own, child, row in zip(message.transforms, children, rows.tolist(), strict=True):
        p, q = own.transform.translation, own.transform.rotation
        assert (store.stamp_of(own), own.header.frame_id, own.child_frame_id) == (
            5_000_000_007,
            "lab/table",
            child,
        )
        assert [p.x, p.y, p.z, q.x, q.y, q.z, q.w] == row


def test_transforms_are_read_in_either_byte_order_and_as_far_as_they_are_intact():
    children, rows = ["/" + "x" * size for size in range(1, 10)], np.arange(63.0).reshape(9, 7)
    data = transform_template("lab", children).fill(-5, rows)
    expected = [(-5, "lab", name[1:], tuple(row)) for name, row in zip(children, rows, strict=True)]
    message = store.deserialize("tf2_msgs/TFMessage", data)
    big_endian = store.typestore().serialize_cdr(message, message.__msgtype__, little_endian=False)
    assert list(read_transforms(data)) == list(read_transforms(bytes(big_endian))) == expected
    assert list(read_transforms(data[:-1])) == expected[:-1]
    assert list(read_transforms(b"no message")) == []
