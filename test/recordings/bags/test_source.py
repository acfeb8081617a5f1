from contextlib import closing
from functools import cache

import numpy as np
import pytest

from cmrse_ros import InputError
from cmrse_ros.common import poses
from cmrse_ros.model.editing import edited
from cmrse_ros.pipeline.pipeline import Pipeline
from cmrse_ros.recordings.bags.writer import BagWriter
from cmrse_ros.recordings.recording import Recording
from lab_messages import POSE_TYPES, TF, pose_message, tf_message
from support import recorded, shipped

SYSTEM = shipped("bridge")  # with two pose sensors
NAMES = list(SYSTEM.sensors)
MS, POSE, ARRAY = 10**6, POSE_TYPES[0], POSE_TYPES[-1]
RIG = poses.exp(np.array([0.1, -0.2, 0.3, 0.4, 0.5, -0.6]))


def tips(recording):
    """Return the stamp and a rod's tip, for each estimate."""
    pipeline, results = Pipeline(recording.system), []
    for arrival, name, stamp, value in recording:
        if name in NAMES:
            pipeline.receive(name, stamp, value, arrival)
            results += pipeline.results(arrival)
    return [r.stamp for r in results], [r.estimate.rods["left"].poses[-1] for r in results]


@pytest.fixture(scope="module")
def table(tmp_path_factory):
    """Return a CSV recording as the readings of each stamp, and its estimates."""
    recording, batches = recorded("bridge", tmp_path_factory.mktemp("csv"), 9), {}
    for sample in recording:
        if sample.name in NAMES:
            batches.setdefault(sample.stamp, {})[sample.name] = sample.value
    return batches, tips(recording)


@cache
def camera(stamp):
    """A camera on the rig, in steady motion, so that interpolation is exact."""
    turned = poses.exp(np.array([0, 0, 0, 1.0, 2.0, 0.5]) * stamp / 1e9)
    turned[:3, 3] = 0.1, stamp / 1e9, 0
    return turned


def as_type(kind):
    def messages(stamp, readings):
        for name, pose in readings.items():
            yield SYSTEM.topic(name), kind, pose_message(kind, stamp, "world", pose)

    return messages, lambda _: {}


def in_one_array_in_millimetres(stamp, readings):
    large = [poses.make_pose(pose[:3, :3], 1e3 * pose[:3, 3]) for pose in readings.values()]
    yield "/all", ARRAY, pose_message(ARRAY, stamp, "", RIG, *large)


def in_the_rig(stamp, readings):
    for name, pose in readings.items():
        yield SYSTEM.topic(name), POSE, pose_message(POSE, stamp, "rig", poses.inverse(RIG) @ pose)


def camera_tf(stamp):
    """The camera at half the rate, and the static transform later than the first readings."""
    if stamp % (50 * MS) == 0:
        yield "/tf", TF, tf_message(stamp, ("rig", "camera", camera(stamp)))
    if stamp == 150 * MS:
        yield "/tf_static", TF, tf_message(stamp, ("world", "rig", RIG))


def in_the_camera(stamp, readings):
    for name, pose in readings.items():
        seen = poses.inverse(RIG @ camera(stamp)) @ pose
        yield SYSTEM.topic(name), POSE, pose_message(POSE, stamp, "camera", seen)
    yield from camera_tf(stamp)


def as_frames(stamp, readings):
    seen = [("camera", n, poses.inverse(RIG @ camera(stamp)) @ p) for n, p in readings.items()]
    yield "/tf", TF, tf_message(stamp, *seen)
    yield from camera_tf(stamp)


FORMS = {kind: as_type(kind) for kind in POSE_TYPES} | {
    "array": (
        in_one_array_in_millimetres,
        lambda name: {"topic": "all", "index": 1 + NAMES.index(name), "scale": 0.001},
    ),
    "moving frame": (in_the_camera, lambda _: {}),
    "tracked frames": (as_frames, lambda name: {"tf": name}),
}


def bag(folder, batches, messages, keys):
    with closing(BagWriter(folder / "bag")) as writer:
        for stamp, readings in batches.items():
            for topic, kind, data in messages(stamp, {name: readings[name] for name in NAMES}):
                writer.write(topic, kind, stamp, data)
    changes = {("sensors", n, key): value for n in NAMES for key, value in keys(n).items()}
    return Recording(edited(SYSTEM, changes), folder / "bag")


@pytest.mark.parametrize("form", FORMS)
def test_one_recording_gives_the_same_estimates_as_csv_as_each_type_and_through_tf(
    tmp_path, table, form
):
    batches, (stamps, expected) = table
    recording = bag(tmp_path, batches, *FORMS[form])
    found = tips(recording)
    assert found[0] == stamps == list(batches)
    np.testing.assert_allclose(found[1], expected, atol=1e-8)
    assert recording.size() == 2 * len(batches)


def test_a_frame_that_tf_lacks_is_refused_unless_origin_is_given(tmp_path, table):
    recording = bag(tmp_path, table[0], in_the_rig, lambda _: {})
    with pytest.raises(InputError, match="frame 'rig', which TF does not join.*'origin'"):
        list(recording)
    placed = edited(SYSTEM, {("sensors", name, "origin"): {"xyz": [1, 0, 0]} for name in NAMES})
    sample = next(iter(Recording(placed, recording.path)))
    np.testing.assert_allclose(RIG @ sample.value, table[0][0][sample.name], atol=1e-14)


def test_a_misspelt_frame_is_answered_with_those_in_the_bag(tmp_path, table):
    with pytest.raises(InputError, match="no moving TF frame 'tool_'.*the frame 'tool'"):
        bag(tmp_path, table[0], as_frames, lambda name: {"tf": f"{name}_"})


@pytest.mark.parametrize("kind", ["geometry_msgs/PoseWithCovarianceStamped", "sensor_msgs/Imu"])
def test_a_messages_covariance_stands_in_for_the_same_sigma(tmp_path, table, kind):
    sigma = [0.002] * 3 + [0.03] * 3

    def messages(stamp, readings):
        for name, own in zip(NAMES, ("nav_msgs/Odometry", kind), strict=True):
            data = pose_message(own, stamp, "", readings[name], covariance=np.diag(sigma) ** 2)
            yield SYSTEM.topic(name), own, data

    recording = bag(tmp_path, table[0], messages, lambda _: {"sigma": sigma})
    uncertain = edited(SYSTEM, {("sensors", name, "sigma"): "message" for name in NAMES})
    expected, found = tips(recording), tips(Recording(uncertain, recording.path))
    assert len(found[1]) == len(table[0])
    np.testing.assert_allclose(found[1], expected[1], atol=2e-5)  # cold starts stop elsewhere


def test_a_frame_with_two_static_transforms_gets_a_warning(tmp_path):
    with closing(BagWriter(tmp_path / "bag")) as bag:
        for stamp, pose in ((MS, RIG), (2 * MS, np.eye(4))):
            bag.write("/tf_static", TF, stamp, tf_message(stamp, ("world", "camera", pose)))
            bag.write(SYSTEM.topic(NAMES[0]), POSE, stamp, pose_message(POSE, stamp, "camera", RIG))
    recording = Recording(SYSTEM, tmp_path / "bag")
    list(recording)
    assert "the frame 'camera' has had two different transforms" in "".join(recording.warnings)
