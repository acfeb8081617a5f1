from cmrse_ros.analysis.playback import with_truth
from cmrse_ros.common.time import SECOND
from cmrse_ros.pipeline.synchronizer import Batch
from cmrse_ros.recordings.recording import Sample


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
