"""Discs, routes, sections and chambers, against closed forms and the peer's truth."""

import numpy as np
import pytest
from mechanics_support import EI, LENGTH, RADIUS, arc, cantilever, solved, tendon

from cmrse_ros import Estimator, load_system
from cmrse_ros.common import poses
from support import case, evaluated

EXACT = {"model_error": 0.01}
CHAMBER = {"type": "pressure", "part": "arm", "radius": RADIUS, "area": 2e-4, "sigma": 10}


def test_a_chord_between_discs_is_drawn_in_further_than_an_arc():
    gaps, curvature = 4, 4.0
    chords = gaps * 2 * (1 / curvature - RADIUS) * np.sin(curvature * LENGTH / gaps / 2)
    system = cantilever(EXACT | {"discs": gaps + 1}, actuators={"t": tendon("displacement")})
    tip = solved(system, {"t": LENGTH - chords}).rods["arm"].poses[-1]
    assert LENGTH - chords > 1.15 * RADIUS * curvature * LENGTH
    np.testing.assert_allclose(tip, arc(curvature), atol=0.03)


def test_a_chord_has_a_longer_lever_between_its_discs():
    """Each gap is a column under an eccentric load, which turns by `2 r k tan(k l / 2)`."""
    tension, gaps = 3.0, 4
    k = (tension / EI) ** 0.5
    system = cantilever(EXACT | {"discs": gaps + 1}, actuators={"t": tendon()})
    tip = solved(system, {"t": tension}).rods["arm"].poses[-1]
    angle = gaps * 2 * RADIUS * k * np.tan(k * LENGTH / gaps / 2)
    assert angle > 1.1 * tension * RADIUS * LENGTH / EI
    assert np.arctan2(tip[1, 0], tip[0, 0]) == pytest.approx(angle, rel=0.025)


def test_a_tapered_tendon_bends_the_base_most():
    system = cantilever(EXACT, actuators={"t": tendon(radius=[2 * RADIUS, 0.0])})
    curvatures = solved(system, {"t": 1.0}).rods["arm"].strains[::10, 5]
    np.testing.assert_allclose(curvatures, np.array([2, 1, 0]) * RADIUS / EI, atol=0.01)


def test_a_helix_bends_the_rod_towards_itself_and_twists_it():
    system = cantilever(EXACT, actuators={"t": tendon(angle=[0, 2 * np.pi])})
    strains = solved(system, {"t": 1.0}).rods["arm"].strains
    np.testing.assert_allclose(strains[5, 4:], [-RADIUS / EI, 0], atol=0.01)  # at a quarter turn
    assert strains[5, 3] == pytest.approx(-(RADIUS**2) * 2 * np.pi / LENGTH / 0.015, rel=0.03)


@pytest.mark.parametrize("motion", [False, True])
def test_each_section_bends_by_its_own_stiffness_from_its_own_rest(motion):
    sections = [
        {"to": 0.13, "stiffness": [0.03, 2 * EI, 2 * EI]},
        {"to": 0.3, "rest_curvature": [0, 0, 1]},
    ]
    estimator = Estimator(
        cantilever({"sections": sections}, actuators={"t": tendon()}, motion=motion)
    )
    *_, estimate = (estimator.update({"t": 2.0}, k / 40) for k in range(3))
    curvatures = estimate.rods["arm"].sample([0.12, 0.14, 0.29, 0.31]).strains[:, 5]
    np.testing.assert_allclose(curvatures, [0.5, 2, 2, 1], atol=0.02)


def test_a_chamber_lengthens_and_bends_its_own_stretch_away_from_itself():
    system = cantilever(
        {"axial_stiffness": 100}, actuators={"p": CHAMBER | {"from": 0.1, "to": 0.3}}
    )
    tip = solved(system, {"p": 2e4}).rods["arm"].poses[-1]
    straight, bent = np.eye(6)[0], np.array([1.04, 0, 0, 0, 0, -4 * RADIUS / EI])
    np.testing.assert_allclose(
        tip,
        poses.exp(0.1 * straight) @ poses.exp(0.2 * bent) @ poses.exp(0.1 * straight),
        atol=1e-3,
    )


def test_discs_ride_with_a_rod_that_is_drawn_in():
    actuators = {"t": tendon(), "feed": {"type": "length", "part": "arm", "sigma": 1e-5}}
    driven = cantilever(EXACT | {"discs": 5}, actuators=actuators)
    short = cantilever(EXACT | {"discs": 3, "length": LENGTH / 2}, actuators={"t": tendon()})
    tips = [solved(driven, {"t": 3.0, "feed": LENGTH / 2}), solved(short, {"t": 3.0})]
    np.testing.assert_allclose(*(own.rods["arm"].poses[-1] for own in tips), atol=1e-3)


@pytest.mark.parametrize(
    ("name", "shape", "force"),
    [
        ("discs", 0.9, 28),
        ("discs_helix", 1.6, 34),
        ("leg_cells", 4.8, 200),
        ("soft_arm", 2.0, None),
    ],
)
def test_simulated_robots_of_others(name, shape, force):
    figures = evaluated(load_system(case(name) / "system.yaml"), case(name))
    truth = figures["truth"].values()
    assert set(figures["status"]) == {"ok"}
    assert 1e3 * np.mean([t["position_mean"] for t in truth if t["position_mean"]]) < shape
    if force:
        assert 1e3 * figures["truth"]["true_contact"]["force_mean"] < force
        assert 0.3 < figures["truth"]["true_contact"]["force_nees"] < 3


def test_a_pressure_below_a_vacuum_is_named():
    estimate = solved(cantilever(actuators={"p": CHAMBER | {"area": 1e-6}}), {"p": -2e5})
    assert (estimate.status, "less than a vacuum" in estimate.misfit) == ("inconsistent", True)
