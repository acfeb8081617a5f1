import numpy as np
import pytest
from mechanics_support import EI, LENGTH, cantilever, solved

from cmrse_ros import Estimator, Status, load_system
from support import case

TOUCH = {"touch": {"part": "arm", "at": [0.05, "tip"], "sigma": 0.2}}
STATIONS = np.linspace(0.0, LENGTH, 11)
GAUGES = {
    "type": "strain",
    "part": "arm",
    "at": STATIONS.tolist(),
    "axes": ["ry", "rz"],
    "sigma": 0.005,
}
ANYWHERE = 0.35 / 12**0.5


def bent(force, at, stations=STATIONS):
    strains = np.tile([1.0, 0, 0, 0, 0, 0], (len(stations), 1))
    strains[:, 5] = force * np.maximum(at - stations, 0) / EI
    return strains


def touched(readings, sensors=None, **sections):
    system = cantilever(
        {"model_error": 0.01}, sensors=sensors or {"g": GAUGES}, loads=TOUCH, **sections
    )
    return solved(system, readings).loads["touch"]


@pytest.mark.parametrize("at", [0.13, 0.25, 0.39])
def test_the_place_and_the_force_are_found(at):
    touch = touched({"g": bent(0.05, at)})
    assert touch.at == pytest.approx(at, abs=0.006)
    assert 0.001 < touch.at_sigma < 0.03
    assert touch.wrench[1] == pytest.approx(0.05, rel=0.08)


def test_a_push_along_a_straight_rod_keeps_its_prior():
    assert touched({"g": bent(0.0, 0.2)}).covariance[0, 0] ** 0.5 == pytest.approx(0.2, rel=0.01)


def test_without_a_force_the_place_is_as_uncertain_as_the_stretch_is_long():
    touch = touched({"g": bent(0.0, 0.2)})
    assert (touch.significant, touch.at, touch.at_sigma) == (
        False,
        pytest.approx(0.225),
        pytest.approx(ANYWHERE),
    )


def test_one_position_cannot_tell_the_place():
    tip = {"tip": {"type": "position", "part": "arm", "at": "tip", "sigma": 1e-3}}
    assert touched({"tip": [LENGTH, 0.01, 0]}, tip).at_sigma > 0.8 * ANYWHERE


def test_a_cell_tells_the_place_from_the_base_of_a_rod_that_is_drawn_in():
    cell = {"c": {"type": "wrench", "part": "arm", "at": "base", "sigma": 1e-4}}
    feed = {"feed": {"type": "length", "part": "arm", "sigma": 1e-5}}
    touch = touched({"c": [0, 0.05, 0, 0, 0, 0.01], "feed": 0.3}, cell, actuators=feed)
    assert touch.at == pytest.approx(0.2, abs=0.004)


@pytest.mark.parametrize(
    ("motion", "force", "place"), [(False, 0.075, 5.3e-3), (True, 0.11, 3.5e-3)]
)
def test_five_touches_in_turn(motion, force, place):
    folder = case("contact_anywhere")
    system = load_system(folder / "system.yaml")
    estimator = Estimator(load_system(system.model_dump(exclude_unset=True) | {"motion": motion}))
    tables = (
        np.loadtxt(folder / f"{name}.csv", delimiter=",", skiprows=1)
        for name in ("actuators", "fibre", "true_touch", "place_of_touch")
    )
    rows = []
    for (time, first, second), fibre, truth, (_, at) in zip(*tables, strict=True):
        estimate = estimator.update(
            {"first": first, "second": second, "fibre": fibre[1:].reshape(-1, 4)}, time
        )
        assert estimate.status is Status.OK
        touch = estimate.loads["touch"]
        error = np.linalg.norm(touch.wrench[:3] - truth[1:])
        rows.append(
            (
                np.linalg.norm(truth[1:]),
                error,
                abs(touch.at - at),
                touch.at_sigma,
                touch.significant,
            )
        )
    size, error, off, sigma, significant = np.transpose(rows)
    assert error[size > 0.25].mean() < force
    assert off[size > 0.25].mean() < place
    assert (off < 3 * sigma)[size > 0].mean() > 0.95
    assert significant[size == 0].mean() < 0.05


def test_a_touch_is_found_although_the_middle_of_its_stretch_is_behind_the_base():
    cell = {"c": {"type": "wrench", "part": "arm", "at": "base", "sigma": 1e-4}}
    feed = {"feed": {"type": "length", "part": "arm", "sigma": 1e-5}}
    touch = touched({"c": [0, 0.25, 0, 0, 0, 0.03], "feed": 0.15}, cell, actuators=feed)
    assert touch.at == pytest.approx(0.12, abs=0.004)


def test_a_touch_is_found_beyond_a_cell_that_does_not_feel_the_middle_of_its_stretch():
    cell = {"c": {"type": "wrench", "part": "arm", "at": 0.3, "sigma": 1e-4}}
    assert touched({"c": [0, 0.05, 0, 0, 0, 0.0025]}, cell).at == pytest.approx(0.35, abs=0.006)
