"""Calibration and tuning on real robots of each kind."""

import numpy as np
import pytest

from cmrse_ros import System, load_system
from cmrse_ros.calibration.calibrate import calibrate
from cmrse_ros.calibration.tune import tune
from cmrse_ros.model.editing import edited
from cmrse_ros.recordings.recording import Recording
from support import case, evaluated


def after(step, system, name, **options):
    result = step([Recording(system, case(name))], **options)
    assert result.is_better
    return edited(system, result.changes)


def test_a_needles_fibre_that_is_turned_by_104_degrees():
    system = load_system(case("needle_jig") / "unknown_roll.yaml")
    found = after(calibrate, system, "needle_jig")
    assert np.degrees(found.sensors["fibre"].angle_offset) == pytest.approx(104, abs=2)
    assert evaluated(found, case("needle_jig_2"))["truth"]["point"]["position_mean"] < 6e-4


@pytest.mark.usefixtures("few_batches")
def test_a_cable_keeps_its_length_and_its_markers():
    system = load_system(case("harness") / "system.yaml")
    changes = calibrate([Recording(system, case("harness"))], fit=["lengths", "offsets"]).changes
    found = edited(system, changes)
    assert found.rods["trunk"].length == pytest.approx(0.958, rel=0.02)
    assert all(np.linalg.norm(own.offset.xyz) < 0.01 for own in found.sensors.values())


@pytest.mark.usefixtures("few_batches")
def test_the_published_tip_comes_no_further_from_its_marker():
    document = load_system((path := case("tendon_rod_slow_free_space")) / "system.yaml").model_dump(
        exclude_unset=True
    )
    del document["rods"]["arm"]["qc"]
    system = System.model_validate(document | {"format": 2})
    found = after(calibrate, system, path.name)
    unmoved = edited(found, {("truth",): document["truth"]})
    before, now = (evaluated(own, path)["truth"]["marker4"] for own in (system, unmoved))
    assert now["position_mean"] <= before["position_mean"]


@pytest.mark.usefixtures("few_batches")
def test_real_pushes_stay_significant_and_no_marker_is_trusted_to_microns():
    system = load_system((path := case("pushed")) / "markers.yaml")
    found = after(tune, after(calibrate, system, "pushed"), "pushed")
    gauge = evaluated(found, path)["truth"]["gauge"]
    assert gauge["force_mean"] < 0.055
    assert gauge["significant"] > 0.5
    assert 0.2 < gauge["force_nees"] < 3
    assert min(np.min(own.sigma) for own in found.sensors.values()) > 1e-4


@pytest.mark.usefixtures("few_batches")
def test_encoders_with_truth_and_no_sensor():
    system = load_system((path := case("three_segment")) / "system.yaml")
    found = after(calibrate, system, path.name, fit=["zeros", "stretches", "delays"])
    assert evaluated(found, path)["truth"]["tip"]["position_mean"] < 7.7e-3


def test_legs_that_only_a_platform_holds_do_not_shear_for_free():
    system = load_system((path := case("auxetic_legs")) / "system.yaml")
    assert evaluated(system, path)["truth"]["ring"]["position_mean"] < 1.5e-3
