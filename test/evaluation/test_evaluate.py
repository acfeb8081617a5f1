import json

from support import evaluated, recorded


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
