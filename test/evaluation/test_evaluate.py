import json

import numpy as np

from cmrse_ros import evaluate, simulate
from support import evaluated, recorded, shipped


def test_the_counts_and_a_truth_on_another_clock(tmp_path):
    recording = recorded("single_rod", tmp_path, 10)
    header, *rows = (recording.path / "true_tip.csv").read_text().splitlines()
    (recording.path / "true_tip.csv").write_text(
        "\n".join([header, *(f"10{row}" for row in rows), ""])
    )
    summary = json.loads(json.dumps(evaluated(recording.system, recording.path), allow_nan=False))
    assert (summary["frames"], summary["status"], summary["sensors"]["tip"]["used"]) == (
        10,
        {"ok": 10},
        10,
    )
    assert [own["count"] for own in summary["truth"].values()] == [10, 0]
    assert summary["position_rms"] == summary["truth"]["true_middle"]["position_rms"]
    assert any("'true_tip' has no row" in warning for warning in summary["warnings"])


def test_truth_in_a_gap_of_the_sensors_and_truth_with_a_shared_stamp_are_warned_of():
    readings = simulate(system := shipped("single_rod"), 2, 10)
    readings["tip"] = tuple(np.delete(own, range(5, 15), axis=0) for own in readings["tip"])
    readings["true_tip"][0][2] = readings["true_tip"][0][1]
    summary = evaluate(system, readings).as_dict()
    assert [own["count"] for own in summary["truth"].values()] == [20, 18]
    for words in (
        "10 truth rows are scored against an estimate over",
        "left out 2 rows of the truth",
    ):
        assert any(words in warning for warning in summary["warnings"])
