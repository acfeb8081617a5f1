from types import SimpleNamespace

import numpy as np
import pytest

from cmrse_ros import InputError, load_system
from cmrse_ros.calibration.held_out import Score
from cmrse_ros.calibration.tune import MOST_MISFITS, Tuning, _inflation, tune
from cmrse_ros.model.editing import edited
from cmrse_ros.recordings.recording import Recording
from cmrse_ros.recordings.simulated import write_simulation
from support import case, evaluated, one_rod, plain, recorded


def test_sigmas_are_found_and_written_in_the_order_of_the_listed_axes(tmp_path):
    path = recorded("prototype", tmp_path, 24, rate=2).path
    wrong = {("sensors", "tool", "axes"): ["rz", "x", "y", "z"], ("sensors", "tool", "sigma"): 0.01}
    result = tune([Recording(edited(plain("prototype"), wrong), path, ["right_fibre"])])
    assert (
        result.changes["sensors", "tool", "sigma"][0]
        > 0.02
        > result.changes["sensors", "tool", "sigma"][1]
    )
    assert result.changes["sensors", "left_fibre", "sigma"] == pytest.approx(1e-5, rel=0.15)
    assert ("sensors", "right_fibre", "sigma") not in result.changes


def test_a_biased_tracker_keeps_its_sigma_alone_and_is_covered_with_truth(tmp_path):
    bias = {("sensors", "tip", "offset"): {"xyz": [0, 0.006, 0]}}
    write_simulation(edited(plain("single_rod"), bias), tmp_path / "run", "csv", 12, 5, noise=0.05)
    system = edited(plain("single_rod"), {("sensors", "tip", "sigma"): [0.002] * 3 + [0.05] * 3})
    alone = tune([Recording(system, tmp_path / "run")], truth=False)
    assert all(row.after >= 0.995 * row.before for row in alone.rows)
    assert evaluated(system, tmp_path / "run")["truth"]["true_tip"]["position_nees"] > 2.5
    tuned = edited(system, tune([Recording(system, tmp_path / "run")]).changes)
    assert 0.3 < evaluated(tuned, tmp_path / "run")["truth"]["true_tip"]["position_nees"] < 1.9


def test_the_noise_of_a_warm_fibre(tmp_path):
    fibre = {
        "type": "fbg",
        "part": "arm",
        "at": np.arange(11) / 50,
        "core_radius": 1e-4,
        "sigma": 1e-5,
    }
    write_simulation(system := one_rod({"fibre": fibre}), tmp_path / "run", "csv", 12, 5)
    wrong = {("format",): 2, ("sensors", "fibre", "sigma"): 5e-5}
    result = tune([Recording(edited(system, wrong), tmp_path / "run")])
    assert result.changes["sensors", "fibre", "sigma"] == pytest.approx(1e-5, rel=0.15)


def test_too_few_frames(tmp_path):
    with pytest.raises(InputError, match="has 4 batches; tuning needs at least 10"):
        tune([recorded("single_rod", tmp_path, 4)])


@pytest.mark.usefixtures("few_batches")
def test_a_driven_robot():
    system = load_system(case("driven_needle") / "system.yaml")
    confident = edited(system, {("sensors", "fibre", "sigma"): 3e-7})
    result = tune([Recording(confident, case("driven_needle"))])
    tip = evaluated(edited(confident, result.changes), case("driven_needle"))["truth"]["true_tip"]
    assert 0.3 < tip["position_nees"] < 1.5
    assert tip["position_mean"] < 2.3e-3


@pytest.mark.parametrize(
    ("surprise", "failures", "error", "is_better"),
    [(-1, 0.03, 1.02, True), (1, 0, 0.5, False), (-1, 0.1, 0.5, False), (-1, 0, 1.1, False)],
)
def test_likelier_levels_may_cost_little_else(surprise, failures, error, is_better):
    scores = [Score("", "", 0, surprise), Score("", "%", 0, failures), Score("", "m", 1, error)]
    assert Tuning([], {}, scores, [], 0, 0, 1, 10, 0).is_better == is_better


def test_sigmas_are_widened_until_few_estimates_are_inconsistent_even_without_truth():
    def run(factor):
        misfits = 0.05 / factor**6
        return SimpleNamespace(nees=list, force_nees=list, misfits=misfits, failures=misfits)

    factor, trial = _inflation(run)
    assert trial.misfits <= MOST_MISFITS
    assert factor < 2
