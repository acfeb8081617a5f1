import numpy as np
import pytest

from cmrse_ros.common import poses
from cmrse_ros.common.covariance import covariance_of
from cmrse_ros.messages.decoder import Decoder
from cmrse_ros.messages.transforms import read_transforms
from cmrse_ros.supervision.repeats import FROZEN, IDENTITY
from lab_messages import POSE_TYPES, pose_message, tf_message
from support import one_rod

MS = 10**6
A, B = poses.exp(np.random.default_rng(0).normal(size=(2, 6)))


def shifted(x):
    return poses.exp(np.array([x, 0, 0, 0, 0, 0.0]))


class Bench:
    """A decoder of one sensor. Times are in milliseconds."""

    def __init__(self, **keys):
        system = one_rod({"s": {"type": "pose", "part": "arm", "at": "tip", "sigma": 1} | keys})
        self.readings, self.refusals = {}, []
        self.decoder = Decoder(system, ["s"], self._accept, self.refusals.append)

    def _accept(self, _name, stamp, reading, _arrival):
        self.readings[stamp // MS] = reading

    def send(self, time, frame, pose, kind=POSE_TYPES[0], **options):
        data = pose_message(kind, time * MS, frame, pose, **options)
        self.decoder.add_message("s", kind, data, time * MS)

    def tf(self, time, *links, static=False):
        transforms = list(read_transforms(tf_message(time * MS, *links)))
        self.decoder.add_transforms(transforms, time * MS, static=static)

    def check(self, expected):
        assert list(self.readings) == list(expected)
        np.testing.assert_allclose([*self.readings.values()], [*expected.values()], atol=1e-14)


def test_a_reading_waits_for_its_transform_and_keeps_its_place():
    bench = Bench(delay=0.01, scale=0.5)
    bench.tf(0, ("world", "camera", shifted(0)))
    bench.send(30, "/camera", shifted(10))
    bench.send(40, "world", shifted(4))
    assert not bench.readings
    bench.tf(50, ("world", "camera", shifted(1)))
    bench.check({30: shifted(5.4), 40: shifted(2)})


def test_after_the_time_out_a_near_transform_stands_in_and_a_far_one_does_not():
    bench = Bench()
    bench.tf(0, ("world", "camera", A))
    for time in (40, 60):
        bench.send(time, "camera", B)
    bench.decoder.release(139 * MS)
    assert not bench.readings
    bench.decoder.release(160 * MS)
    bench.check({40: A @ B})
    assert "its newest is 0.06 s before the reading" in bench.refusals[0].problem


def test_a_reading_without_a_stamp_takes_the_latest_transform_while_that_is_fresh():
    bench, data = Bench(delay=0.01), pose_message(POSE_TYPES[0], 0, "camera", B)
    for time, pose in ((5000, shifted(1)), (5050, A)):
        bench.tf(time, ("world", "camera", pose))
    for arrival in (5150, 5300):
        bench.decoder.add_message("s", POSE_TYPES[0], data, arrival * MS)
    bench.check({0: A @ B})
    assert "no transform to 'camera' has come for 0.25 s" in bench.refusals[0].problem


def test_a_transform_with_nan_is_ignored_unless_it_is_the_reading():
    by_topic, by_tf = Bench(), Bench(tf="camera")
    for bench in (by_topic, by_tf):
        for time, pose in ((10, shifted(1)), (20, np.full((4, 4), np.nan)), (30, shifted(3))):
            bench.tf(time, ("world", "camera", pose))
    by_topic.send(20, "camera", B)
    by_topic.check({20: shifted(2) @ B})
    assert np.isnan(by_tf.readings[20][:3]).all()


def test_tf_is_needed_only_until_a_static_transform_has_come():
    bench = Bench(origin={"xyz": [1, 0, 0]})
    bench.send(0, "world", B)
    assert not bench.decoder.needs_tf()
    bench.send(10, "camera", B)
    assert bench.decoder.needs_tf()
    bench.tf(900, ("world", "camera", A), static=True)
    bench.check({0: B, 10: A @ B})
    assert not bench.decoder.needs_tf()


@pytest.mark.parametrize("keys", [{}, {"origin": {}}])
def test_a_frame_that_tf_lacks_needs_an_origin(keys):
    bench = Bench(**keys)
    bench.tf(0, ("rig", "camera", A), static=True)
    for time in (0, 1000):
        bench.send(time, "camera", B)
    if keys:
        bench.check({0: B, 1000: B})
        assert bench.decoder.lacking == {"s": "camera"}
    else:
        assert not bench.readings
        assert "'camera', which TF does not join to 'world'" in bench.refusals[1].problem


def test_the_callers_own_frames_are_heard_once_needed_and_never_awaited():
    bench = Bench()
    bench.decoder.own_frames = ["arm/0", "arm/tip"]
    (echo,) = read_transforms(tf_message(0, ("world", "arm/0", A)))
    assert bench.decoder.is_idle_echo(echo)
    bench.send(0, "arm/tip", B)
    assert not bench.decoder.is_idle_echo(echo)
    bench.tf(0, ("world", "arm/tip", A))
    bench.send(25, "arm/tip", B)
    bench.check({0: A @ B, 25: A @ B})


def test_a_tracked_frame_is_paced_by_the_nearest_link_that_moves():
    bench = Bench(tf="tool", type="position")
    bench.tf(0, ("marker", "tool", A), static=True)
    bench.tf(0, ("camera", "world", shifted(0)))
    bench.tf(10, ("camera", "marker", B), ("camera", "other", A))
    bench.tf(40, ("camera", "world", shifted(4)))
    bench.check({10: (shifted(-1) @ B @ A)[:3, 3]})


def test_a_tracked_frame_in_another_tree_is_read_in_its_root():
    bench = Bench(tf="tool", origin={})
    for time in (0, 1000):
        bench.tf(time, ("tracker", "tool", B))
    bench.check({0: B, 1000: B})


def test_the_mark_of_a_hidden_tool_is_not_disguised_by_a_transform():
    by_topic, by_tf = Bench(), Bench(tf="tool")
    for bench in (by_topic, by_tf):
        bench.tf(0, ("world", "camera", A), static=True)
    by_topic.send(0, "camera", np.eye(4))
    by_tf.tf(0, ("camera", "tool", np.eye(4)))
    for bench in (by_topic, by_tf):
        assert [(r.kind, r.problem) for r in bench.refusals] == [("missing", IDENTITY)]
    by_topic.send(1, "camera", shifted(-3.697314e28))
    assert by_topic.readings[1][0, 3] == -3.697314e28


def test_a_fixed_offset_on_tf_may_be_the_identity():
    bench = Bench(tf="tool")
    bench.tf(0, ("world", "marker", A), ("marker", "tool", np.eye(4)))
    bench.check({0: A})


@pytest.mark.parametrize("keys", [{}, {"tf": "tool"}])
def test_a_repeated_reading_is_not_disguised_by_a_frame_that_moves(keys):
    bench, noise = Bench(**keys), 1e-3 * np.random.default_rng(0).normal(size=(20, 6))
    for time in range(30):
        pose = B @ poses.exp(noise[min(time, 19)])
        bench.tf(time, ("world", "camera", shifted(time + 1)), ("camera", "tool", pose))
        if not keys:
            bench.send(time, "camera", pose)
    assert list(bench.readings) == list(range(22))
    assert {(r.kind, r.problem) for r in bench.refusals} == {("missing", FROZEN)}


def test_a_covariance_is_scaled_and_turned_with_its_reading():
    bench, root = Bench(sigma="message", scale=0.001), np.random.default_rng(0).normal(size=(6, 6))
    bench.tf(0, ("world", "camera", A), static=True)
    bench.send(0, "camera", B, "nav_msgs/Odometry", covariance=root @ root.T)
    moved = np.kron(np.diag([0.001, 1]), A[:3, :3]) @ root
    np.testing.assert_allclose(covariance_of(bench.readings[0]), moved @ moved.T)


@pytest.mark.parametrize(
    "kind", [*POSE_TYPES, "geometry_msgs/QuaternionStamped", "sensor_msgs/Imu"]
)
def test_an_orientation_is_turned_by_its_frame_unless_that_is_the_imu_itself(kind):
    bench = Bench(type="orientation")
    bench.tf(0, ("world", "camera", A), static=True)
    bench.send(10, "camera", B, kind)
    bench.check({10: (B if kind.endswith("Imu") else A @ B)[:3, :3]})


def test_an_orientation_comes_back_from_tf():
    bench = Bench(type="orientation", tf="tool")
    data = bench.decoder.codecs["s"].encode(10 * MS, A[:3, :3])
    bench.decoder.add_transforms(list(read_transforms(data)), 10 * MS, static=False)
    bench.tf(20, ("world", "tool", B))
    bench.check({10: A[:3, :3], 20: B[:3, :3]})
