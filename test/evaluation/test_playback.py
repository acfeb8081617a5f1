from cmrse_ros import replay, simulate
from cmrse_ros.common.time import SECOND
from cmrse_ros.evaluation.playback import estimates, with_truth
from cmrse_ros.model.editing import edited
from cmrse_ros.pipeline.pipeline import Pipeline
from cmrse_ros.pipeline.synchronizer import Batch
from cmrse_ros.recordings.recording import Recording
from cmrse_ros.recordings.source import Sample
from support import recorded, shipped


def paired(*entries):
    stream = [
        Sample(0, "t", e[0] * SECOND // 4, None)
        if isinstance(e, list)
        else Batch(e * SECOND // 4, {}, False)
        for e in entries
    ]
    return [
        (4 * b.stamp // SECOND, [4 * s.stamp // SECOND for s in own])
        for b, own in with_truth(stream)
    ]


def test_truth_goes_to_the_latest_estimate_at_or_before_it_in_any_order_of_arrival():
    assert paired([0], [2], 2, 4, [3], [4], [9], 10, 20, [20], [21]) == [
        (2, [2, 3]),
        (4, [4, 9]),
        (10, []),
        (20, [20]),
    ]


def test_time_lines_are_kept_apart():
    assert paired(50, [50], 51, [0], 0, 1, [1]) == [(50, [50]), (51, []), (0, [0]), (1, [1])]


def test_offline_runs_warn_of_what_the_node_would(tmp_path):
    system = edited(shipped("prototype"), {("sensors", "tool", "offset"): {"xyz": [0, 0.07, 0]}})
    recording = Recording(system, recorded("prototype", tmp_path, 50).path)
    assert len(list(estimates(recording, Pipeline(system)))) > 50
    assert [w.partition(": ")[2] for w in recording.warnings if "sensor tool" in w] == [
        "sensor tool: rejected as an outlier: tool (for 1.2 of 1.2 s)"
    ]


def test_times_in_milliseconds_are_suspected():
    stamps, poses = simulate(shipped("single_rod"), 0.25)["tip"]
    warnings = replay(shipped("single_rod"), {"tip": (1e3 * stamps, poses)}).warnings
    assert any("'tip' has a reading every 25 s; if its times are milli" in own for own in warnings)
