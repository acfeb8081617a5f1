import numpy as np
import pytest

from cmrse_ros.evaluation.evaluate import LoadSeries
from cmrse_ros.evaluation.verdict import verdict
from cmrse_ros.model.editing import edited
from support import evaluated, recorded


@pytest.fixture(scope="module")
def recording(tmp_path_factory):
    return recorded("single_rod", tmp_path_factory.mktemp("verdict"), 30)


def words(summary, loads=None):
    headline, findings = verdict(summary, loads or {})
    return " ".join([headline.level.name, headline.text, *(finding.text for finding in findings)])


def test_a_wrong_offset_turns_the_verdict(recording):
    assert words(evaluated(recording.system, recording.path)).startswith("OK The estimates agree")
    shifted = edited(recording.system, {("sensors", "tip", "offset"): {"xyz": [0, 0.02, 0]}})
    text = words(evaluated(shifted, recording.path))
    assert text.startswith("ERROR Do not rely")
    assert "sigmas are too small" in text


@pytest.mark.parametrize(
    ("change", "start"),
    [
        ({"truth": {}, "position_rms": None}, "WARN Nothing looks wrong, but there is no truth"),
        ({"frames": 1000, "status": {"ok": 999, "stale": 1}}, "WARN"),
        ({"frames": 1000, "status": {"ok": 900, "inconsistent": 100}}, "ERROR"),
    ],
)
def test_only_a_checked_and_clean_run_is_good(recording, change, start):
    assert words(evaluated(recording.system, recording.path) | change).startswith(start)


def test_a_load_counts_only_while_the_estimate_is_good(recording):
    wrenches = np.outer([1.0, 2.0, 50.0], [0.6, 0.8, 0, 0, 0, 0])
    loads = {"touch": LoadSeries(wrenches, wrenches, np.array([0, 1, np.nan]))}
    text = words(evaluated(recording.system, recording.path), loads)
    assert "touch is significant in 50% of the estimates that are ok" in text
    assert "at most 2 N" in text
