import numpy as np

from cmrse_ros.calibration import streams
from cmrse_ros.calibration.streams import Signal, read_timelines
from cmrse_ros.common import poses
from cmrse_ros.common.time import SECOND
from cmrse_ros.model.editing import edited
from cmrse_ros.recordings.recording import Recording
from cmrse_ros.recordings.source import Sample
from support import one_rod, recorded

TIMES = np.arange(400) / 40


def test_a_pose_between_readings_and_a_flip_that_spoils_no_neighbour():
    twist = np.array([0.1, 0, 0.02, 0.3, -0.5, 0.2])
    readings = poses.exp(TIMES[:, None] * twist)
    readings[100] = readings[100] @ np.diag([1.0, -1, -1, 1])
    at = np.array([5.01, TIMES[101] + 0.01, 11.0])
    samples = Signal(TIMES, list(readings), is_pose=True).at(at)
    np.testing.assert_allclose(samples.values[0], poses.exp(at[0] * twist), atol=1e-4)
    np.testing.assert_allclose(samples.values[1], readings[101], atol=1e-12)
    assert samples.valid.tolist() == [True, True, False]


def test_noise_is_the_same_between_readings_and_is_not_taken_for_motion():
    noise = np.random.default_rng(0).normal(size=(400, 25, 4))
    samples = Signal(TIMES, list(noise), is_pose=False).at(TIMES + 0.012)
    assert not samples.rates.any()
    moving = Signal(TIMES, list(noise + 5 * np.sin(TIMES)[:, None, None]), is_pose=False)
    samples = moving.at(TIMES + 0.012)
    np.testing.assert_allclose(
        samples.rates.mean((1, 2))[20:-20], 5 * np.cos(TIMES)[20:-20], atol=0.8
    )
    assert 0.98 < np.std(samples.values - 5 * np.sin(TIMES + 0.012)[:, None, None]) < 1.02


def test_declared_delays_apply_and_a_long_recording_is_kept_in_clips(tmp_path, monkeypatch):
    recording = recorded("single_rod", tmp_path, 64, rate=2)
    late = edited(recording.system, {("sensors", "tip", "delay"): 0.04})
    monkeypatch.setattr(streams, "_MOST_SAMPLES", 120)
    (line,) = read_timelines(Recording(late, recording.path))
    np.testing.assert_allclose(line["true_tip"].times[:5] - line["tip"].times[:5], 0.04)
    assert line["tip"].covers(np.array([4.0, 12.0, 20.0, 28.0])).tolist() == [True, False] * 2


def test_a_switch_holds_between_its_changes_from_its_initial_state_on(tmp_path):
    tip = {"part": "arm", "at": "tip"}
    switched = {
        ("joints", "grip"): {"a": tip, "b": {"part": "world"}},
        ("actuators", "jaw"): {"type": "switch", "holds": "grip", "initial": 1},
    }
    system = edited(one_rod({"s": {"type": "position", "sigma": 1, **tip}}), switched)
    (tmp_path / "s.csv").write_text("time,x,y,z\n0,0.2,0,0\n")
    (tmp_path / "actuators.csv").write_text("time,jaw\n2,0\n3,0\n50,1\n")
    (line,) = read_timelines(Recording(system, tmp_path))
    samples = line["jaw"].at(np.array([1, 2, 49.9, 500]))
    assert (list(samples.values.ravel()), samples.valid.all()) == ([1, 0, 0, 1], True)


def test_a_jump_back_starts_a_timeline_and_a_stray_stamp_does_not():
    stamps = [10, 11, 2, 12, 12, 13, 0, 1, 2]
    samples = (
        Sample(name="tip", stamp=own * SECOND, arrival=k, value=np.zeros(3))
        for k, own in enumerate(stamps)
    )
    found = [(line, own.stamp // SECOND) for line, own in streams._in_order(samples, ())]
    assert found == [(0, 10), (0, 11), (0, 12), (0, 13), (1, 1), (1, 2)]
