"""Calibration and tuning of systems with statics and tendons."""

import numpy as np
import pytest
from mechanics_support import CONTACT, EI, TIP, cantilever, tendon

from cmrse_ros import load_system
from cmrse_ros.calibration.batch_set import BatchSet
from cmrse_ros.calibration.calibrate import calibrate
from cmrse_ros.calibration.noise.contact import MOST_FALSE_CONTACTS, raised_model_errors
from cmrse_ros.calibration.tune import tune
from cmrse_ros.calibration.values.parameters import parameters_of
from cmrse_ros.calibration.values.problem import Problem
from cmrse_ros.model import defaults
from cmrse_ros.model.editing import edited
from cmrse_ros.recordings.recording import Recording
from cmrse_ros.recordings.simulated import write_simulation
from support import case, evaluated

TENDONS = ("a", "b", "c")
MARKERS = {f"true_{at}": {"type": "pose", "part": "arm", "at": at / 100} for at in (20, 40)}


def robot(reading, rod=(), **sections):
    actuators = {name: tendon(reading, angle=2.0944 * k) for k, name in enumerate(TENDONS)}
    return cantilever({"nodes": 9, **dict(rod)}, sensors=TIP, actuators=actuators, **sections)


def simulated(system, folder, faults=()):
    write_simulation(edited(system, dict(faults)), folder / "run", "csv", 12, rate=5)
    return folder / "run"


def calibrated(system, path, **options):
    result = calibrate([Recording(system, path)], **options)
    findings = {(own.parameter.owners[0], own.parameter.label): own for own in result.findings}
    return edited(system, result.changes), findings


def test_a_measured_load_tells_the_stiffness_from_a_tensions_scale(tmp_path):
    force = {"true_contact": {"type": "force", "load": "contact"}}
    system = robot("tension", loads=CONTACT, truth=MARKERS | force)
    faults = {
        ("rods", "arm", "stiffness"): [0.0195, 1.3 * EI, 1.3 * EI],
        ("rods", "arm", "rest_curvature"): [0, 0.4, 0],
        ("actuators", "a", "scale"): 1.2,
    }
    fit = ["stiffness", "rest_curvatures", "scales"]
    found, findings = calibrated(system, simulated(system, tmp_path, faults), fit=fit)
    assert found.rods["arm"].stiffness[1] == pytest.approx(1.3 * EI, rel=0.03)
    assert findings["arm", "stiffness"].determined
    np.testing.assert_allclose(found.rods["arm"].rest_curvature, [0, 0.4, 0], atol=0.05)
    np.testing.assert_allclose([t.scale for t in found.tendons().values()], [1.2, 1, 1], atol=0.03)


def test_without_truth_tensions_give_their_ratio_to_the_stiffness_and_move_no_tracker(tmp_path):
    system = robot("tension")
    faults = {("rods", "arm", "stiffness"): [0.021, 1.4 * EI, 1.4 * EI]}
    found, findings = calibrated(system, simulated(system, tmp_path, faults))
    for own in found.tendons().values():
        assert found.rods["arm"].stiffness[1] / own.scale == pytest.approx(1.4 * EI, rel=0.03)
        assert own.scale == pytest.approx(1, abs=0.1)
    assert findings["arm", "stiffness"].sigma > 0.04
    assert found.sensors == system.sensors


@pytest.mark.parametrize("rod", [{}, {"stiffness": None}])
def test_a_far_home_and_a_scale_of_tendons_that_go_slack(tmp_path, rod):
    system = robot("displacement", rod)
    faults = {("actuators", "a", "zero"): -0.7, ("actuators", "b", "scale"): 1.05}
    path = simulated(system, tmp_path, faults)
    found, _ = calibrated(system, path, fit=["zeros", "scales"])
    assert found.actuators["a"].zero / found.actuators["a"].scale == pytest.approx(-0.7, abs=0.008)
    assert found.actuators["b"].scale == pytest.approx(1.05, abs=0.02)
    assert evaluated(found, path)["sensors"]["tip"]["fit"] < 1.2


@pytest.mark.parametrize("stretch", [0.0, 2e-4])
def test_a_stretch_and_a_delay_of_displacements(tmp_path, stretch):
    system = robot("displacement", truth=MARKERS)
    path = simulated(system, tmp_path, {("actuators", n, "stretch"): stretch for n in TENDONS})
    late = edited(system, {("actuators", name, "delay"): 0.1 for name in TENDONS})
    found, _ = calibrated(late, path, fit=["stretches", "delays"], hold=["tip", *MARKERS])
    assert found.actuators["c"].stretch == pytest.approx(stretch, abs=2e-5)
    assert found.actuators["c"].delay == pytest.approx(0, abs=0.02)


@pytest.mark.usefixtures("few_batches")
def test_an_unmeasured_contact_does_not_soften_the_robot():
    system = load_system(case("driven_tendon_encoders") / "system.yaml")
    fit = ["stiffness", "stretches"]
    found, _ = calibrated(system, case("driven_tendon_encoders"), truth=False, fit=fit)
    np.testing.assert_allclose(found.rods["arm"].stiffness, system.rods["arm"].stiffness, rtol=0.15)
    assert max(own.stretch for own in found.tendons().values()) < 2e-5


def test_tendons_without_stiffness_move_no_lone_tracker():
    system = load_system((path := case("swing_circle")) / "encoders.yaml")
    system = edited(system, {("rods", "arm", "stiffness"): None})
    changes = calibrate([Recording(system, path)], truth=False, fit=["origins", "zeros"]).changes
    assert {keys[0] for keys in changes} == {"actuators"}


@pytest.mark.usefixtures("few_batches")
def test_friction_is_not_written_as_a_delay():
    system = load_system((path := case("swing_circle")) / "tensions.yaml")
    more = {("actuators", name, "delay"): 0.1 for name in system.actuators}  # its own is 0.1 s
    recording = Recording(edited(system, more), path)
    result = calibrate([recording], truth=False, fit=["delays", "stiffness"])
    assert not any(keys[-1] == "delay" for keys in result.changes)
    assert any("taken for friction" in warning for warning in recording.warnings)


def test_the_model_error_falls_only_with_truth_and_rises_to_cover_a_wrong_stiffness(tmp_path):
    system, key = robot("tension", truth=MARKERS), ("rods", "arm", "model_error")
    path = simulated(system, tmp_path)
    assert tune([Recording(system, path)]).changes[key] == defaults.LEAST_MODEL_ERROR
    assert (
        tune([Recording(system, path)], truth=False).changes[key] == defaults.UNLOADED_MODEL_ERROR
    )
    wrong = edited(system, {key: 0.02, ("rods", "arm", "stiffness"): [0.015, 1.3 * EI, 1.3 * EI]})
    assert 0.08 < tune([Recording(wrong, path)], truth=False).changes[key] < 0.5


@pytest.mark.usefixtures("few_batches")
def test_a_real_contact_is_not_tuned_away():
    system = load_system((path := case("driven_tendon_encoders")) / "system.yaml")
    result = tune([Recording(system, path)], truth=False)
    assert result.changes["rods", "arm", "model_error"] < 0.1
    assert result.false_contacts > 0.3


def test_the_model_error_is_raised_until_a_real_robots_friction_shows_no_contact():
    system, key = (
        load_system(case("swing_circle") / "encoders.yaml"),
        ("rods", "arm", "model_error"),
    )
    homed = {("actuators", name, "zero"): -0.004 for name in system.actuators}
    system = edited(
        system, homed | {key: 0.15, ("sensors", "tip", "sigma"): [0.001] * 3 + [0.03] * 3}
    )
    batches = BatchSet([Recording(system, case("swing_circle"))], 100, truth=False)
    changes, share = raised_model_errors(system, batches)
    assert 0.15 < changes[key] < 0.5
    assert share <= MOST_FALSE_CONTACTS


def test_the_radius_and_the_angle_of_a_tendon(tmp_path):
    system = robot("tension", truth=MARKERS)
    radius = 1.3 * system.actuators["a"].radius
    faults = {("actuators", "a", "radius"): radius, ("actuators", "b", "angle"): 2.3}
    found, _ = calibrated(system, simulated(system, tmp_path, faults), fit=["tendons"])
    assert found.actuators["a"].radius == pytest.approx(radius, rel=0.03)
    assert found.actuators["b"].angle == pytest.approx(2.3, abs=0.03)
    assert found.actuators["c"].radius == system.actuators["c"].radius


def test_no_tendon_is_shrunk_to_make_its_misfit_small():
    system = load_system((path := case("driven_tendon_encoders")) / "system.yaml")
    found, _ = calibrated(system, path, fit=["arm_tendon3", "arm_tendon0"])
    for name, own in found.tendons().items():
        assert (own.radius, own.scale) == pytest.approx(
            (system.actuators[name].radius, 1), rel=0.05
        )


def test_a_smaller_scale_and_a_wider_radius_make_no_tension_less_noisy(tmp_path):
    noisy = {("actuators", name, "sigma"): 0.5 for name in TENDONS}
    system = edited(robot("tension", {"model_error": 0.03}), noisy)
    batches = BatchSet([Recording(system, simulated(system, tmp_path))], 8, truth=False)
    twins = [own for own in parameters_of(batches) if own.label in ("scale", "radius")]
    problem = Problem(batches, twins)
    logs = np.array([-0.5 if own.label == "scale" else 0.5 for own in twins])
    before, after = (
        problem.solver(own / problem.sigmas).solve(batches.read()).costs().sum()
        for own in (0 * logs, logs)
    )
    assert after == pytest.approx(before, rel=0.05)
