import numpy as np
import pytest

from cmrse_ros import InputError, evaluate, replay, simulate
from support import shipped

ROD = shipped("single_rod").changed({"motion": {}})


@pytest.fixture(scope="module")
def readings():
    return simulate(ROD, 2)


def hidden(readings, names, start, end):
    def cut(stamps, values):
        return stamps[(kept := (stamps < start) | (stamps > end))], values[kept]

    return {name: cut(*own) if name in names else own for name, own in readings.items()}


@pytest.mark.parametrize("name", ["single_rod", "flange"])
def test_smoothing_fills_a_gap_within_its_sigmas(name):
    system = shipped(name).changed({"motion": {"horizon": 0.5}})
    gapped = hidden(simulate(system, 2), system.sensors, 1.01, 1.39)
    plain, smooth = (evaluate(system, gapped, smooth=own).as_dict() for own in (False, True))
    assert (plain["status"], smooth["status"]) == ({"ok": 65}, {"ok": 80})
    assert smooth["position_rms"] < 0.5 * plain["position_rms"]
    assert max(own["position_nees"] for own in smooth["truth"].values()) < 2


@pytest.mark.parametrize("smooth", [False, True])
def test_estimates_on_a_grid_follow_the_truth(readings, smooth):
    run = replay(ROD, readings, smooth, rate=200)
    stamps, true = simulate(ROD, 2, 200)["true_tip"]
    np.testing.assert_allclose(run.stamps, stamps[:396], atol=1e-9)
    errors = np.linalg.norm((run.rods["arm"].poses[:, -1] - true[:396])[20:, :3, 3], axis=1)
    assert set(run.statuses) == {"ok"}
    assert errors.mean() < (1e-3 if smooth else 2e-3)


def test_given_stamps_leave_the_other_estimates_as_they_are(readings):
    epoch = 1.7e9
    stamps, poses = readings["tip"]
    late = {"tip": (epoch + stamps, poses)}
    run = replay(ROD, late, stamps=epoch + np.array([-1, 0.31, 0.5, 2.0, 3.0, 60]))
    np.testing.assert_allclose(run.stamps - epoch, [0.31, 0.5, 2.0, 3.0], atol=1e-6)
    assert list(run.statuses) == ["ok", "ok", "ok", "stale"]
    assert "2 of the 6 stamps have no estimate" in run.warnings[-1]
    np.testing.assert_equal(run.rods["arm"].poses[1], replay(ROD, late).rods["arm"].poses[20])


def test_the_rate_of_a_slow_sensor_is_no_gap():
    assert len(replay(ROD, simulate(ROD, 2, 5), smooth=True)) == 10


@pytest.mark.parametrize(
    ("system", "options", "words"),
    [
        (shipped("single_rod"), {"rate": 10}, "add 'motion: {}'"),
        (ROD, {"rate": 10, "stamps": [1]}, "either a rate or stamps"),
        (ROD, {"stamps": [100]}, "give seconds on its clock"),
    ],
)
def test_times_that_cannot_be_had(readings, system, options, words):
    with pytest.raises(InputError, match=words):
        replay(system, readings, **options)
