import numpy as np
import pytest

from cmrse_ros import Estimator
from cmrse_ros.common import poses
from cmrse_ros.model.editing import edited
from cmrse_ros.recordings.recording import Recording
from support import changed, evaluated, load_case, one_rod, plain, recorded, simulated

BOTH = pytest.mark.parametrize("motion", [False, {}], ids=["frame by frame", "motion"])
BAD = -3.697314e28
PLACEHOLDERS = {
    "identity": lambda last: np.eye(4),
    "zeros": lambda last: poses.decode_pose(*[0.0] * 7),
    "-3.697314E28": lambda last: poses.decode_pose(*[BAD] * 7),
    "NDI's trackers": lambda last: poses.decode_pose(*[BAD / 1000] * 3, 0, 0, 0, 1),
    "repeats": lambda last: last,
}


@BOTH
@pytest.mark.parametrize("words", PLACEHOLDERS)
def test_a_hidden_tool_counts_as_missing_even_on_a_lone_tracker(words, motion):
    estimator, estimates = Estimator(changed(plain("single_rod"), motion=motion)), []
    for k, (time, readings, _) in enumerate(simulated("single_rod", 80)):
        if not 30 <= k < 60:
            last = readings["tip"]
        hidden = {"tip": PLACEHOLDERS[words](last)}
        estimates.append(estimator.update(hidden if 30 <= k < 60 else readings, time))
    assert all(e.rejected == ("tip",) and words in e.warnings[0] for e in estimates[32:60])
    assert "ok" not in {e.status for e in estimates[42 if motion == {} else 32 : 60]}
    assert {e.status for e in estimates[:30] + estimates[60:]} == {"ok"}


@pytest.mark.parametrize(
    ("noise", "decimals"), [(0, 15), (0, 5), (2e-6, 5), (1e-3, 15), (1e-4, 5)], ids=str
)
@pytest.mark.parametrize("stop", [lambda t: min(t, 1), np.tanh], ids=["suddenly", "gently"])
def test_a_robot_that_comes_to_rest_is_not_frozen(noise, decimals, stop):
    estimator = Estimator(
        one_rod({"tip": {"type": "pose", "part": "arm", "at": "tip", "sigma": 1e-3}})
    )
    random = np.random.default_rng(0)
    for time in np.arange(400) / 40:
        pose = poses.exp(0.2 * np.array([1, 0, 0, 0, 3 * stop(time), 2 * stop(time)]))
        pose[:3, 3] = (pose[:3, 3] + noise * random.normal(size=3)).round(decimals)
        pose[:3, :3] = pose[:3, :3].round(decimals)
        assert estimator.update({"tip": pose}, time).status == "ok"


def test_a_slow_source_behind_a_fast_publisher_is_not_frozen():
    estimator = Estimator(plain("single_rod"))
    for _, readings, _ in simulated("single_rod", 30):
        assert {estimator.update(readings).status for _ in range(12)} == {"ok"}


def test_the_identity_is_a_reading_where_the_tool_can_be():
    coil = {"type": "pose", "part": "arm", "sigma": 1e-3}
    estimator = Estimator(one_rod({"a": coil | {"at": 0}, "b": coil | {"at": "tip"}}, fixed=[]))
    straight, away = poses.exp(0.2 * np.eye(6)[0]), poses.exp(np.eye(6)[1])
    assert estimator.update({"a": np.eye(4), "b": straight}).rejected == ()
    estimator.update({"a": away, "b": away @ straight})
    assert estimator.update({"a": np.eye(4), "b": away @ straight}).rejected == ("a",)


@pytest.mark.parametrize("name", ["swing_slow", "tendon_rod_slow_free_space"])
def test_a_freeze_anywhere_in_a_real_recording(name):
    system, batches = load_case(name)
    tips, found = [batch["tip"] for _, batch in batches if "tip" in batch], []
    estimator = Estimator(system)
    for start in range(0, 2000, 50):
        estimator.reset()
        assert not any(estimator.update({"tip": tip}).rejected for tip in tips[start : start + 30])
        found.append([estimator.update({"tip": tips[start + 29]}) for _ in range(4)][-1].rejected)
    assert found.count(("tip",)) >= 38


@pytest.mark.parametrize(
    ("row", "words"),
    [
        (lambda cells, first: [cells[0], *"0000001"], "identity"),
        (lambda cells, first: [cells[0], *"0000000"], "zeros"),
        (lambda cells, first: [cells[0], *[""] * 7], "empty"),
        (lambda cells, first: [cells[0], *first[1:]], "repeats one reading"),
        (lambda cells, first: [cells[0].partition(".")[0], *cells[1:]], "decimals"),
    ],
)
def test_truth_that_is_none_is_not_scored(tmp_path, row, words):
    path = recorded("single_rod", tmp_path, 160).path
    rows = [line.split(",") for line in (path / "true_tip.csv").read_text().splitlines()]
    spoilt = rows[:41] + [row(cells, rows[40]) for cells in rows[41:]]
    if words == "decimals":  # a reader refuses times that run back by over half a second
        spoilt = rows[:1] + [row(cells, None) for cells in rows[1:]]
    (path / "true_tip.csv").write_text("".join(",".join(cells) + "\n" for cells in spoilt))
    summary = evaluated(plain("single_rod"), path)
    assert summary["truth"]["true_tip"]["count"] < 55
    assert (summary["truth"]["true_tip"]["position_max"] or 0) < 0.016
    assert any(words in warning and "true_tip" in warning for warning in summary["warnings"])


def test_a_delay_of_a_sensor_and_of_truth_is_taken_out_of_a_table(tmp_path):
    system, path = plain("prototype"), recorded("prototype", tmp_path, 40).path
    before = evaluated(system, path)
    for name, delay in (("tool", 0.3), ("true_platform", -0.5)):
        header, *lines = (path / f"{name}.csv").read_text().splitlines()
        late = [
            f"{float(line.split(',')[0]) + delay:.3f},{line.partition(',')[2]}" for line in lines
        ]
        (path / f"{name}.csv").write_text("\n".join([header, *late, ""]))
    delays = {("sensors", "tool", "delay"): 0.3, ("truth", "true_platform", "delay"): -0.5}
    assert evaluated(edited(system, delays), path)["truth"] == before["truth"]
    assert len(list(Recording(system, path))) == 240
