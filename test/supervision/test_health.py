"""What the record of one input makes of its readings."""

import numpy as np
import pytest

from cmrse_ros import Estimator, load_system
from cmrse_ros.common import poses
from cmrse_ros.core.graph.mesh import Mesh
from cmrse_ros.supervision.jolts import Jolts
from cmrse_ros.supervision.leaps import Leaps
from cmrse_ros.supervision.repeats import Repeats

TIP = {"type": "pose", "part": "arm", "at": "tip", "sigma": [1e-3] * 3 + [1e-2] * 3}


def rod(sensors, arm=(), **keys):
    rods = {"arm": {"length": 0.3, "nodes": 7, **dict(arm)}}
    return load_system({"format": 2, "rods": rods, "sensors": sensors} | keys)


def arc(curvature, length=0.3):
    return poses.exp(length * np.array([1, 0, 0, 0, 0, curvature]))


def test_a_flip_that_stays_is_believed_in_the_end():
    leaps, flipped = Leaps(rod({"tip": TIP}).sensors["tip"], 0.3), np.diag([1.0, -1, -1, 1])
    leaps.has_leapt(np.eye(4), 0.0, stamped=True)
    leaps.believe(np.eye(4))
    flips = [leaps.has_leapt(flipped, k / 10, stamped=True) for k in range(1, 40)]
    assert flips[:24] + flips[26:] == [True] * 24 + [False] * 13


def test_a_force_that_is_rounded_to_zero_is_not_frozen():
    gauge = {"type": "force", "load": "push", "sigma": 0.01}
    loads = {"push": {"part": "arm", "at": "tip", "sigma": 1.0}}
    system = rod({"gauge": gauge}, {"stiffness": [0.02] * 3}, loads=loads)
    noisy = 0.5 + 0.01 * np.random.default_rng(0).normal(size=(14, 3))
    for last, is_frozen in ((np.zeros(3), False), (noisy[-1], True)):
        repeats = Repeats(Mesh(system), system.sensors["gauge"])
        reasons = [repeats.reason(own, k / 40) for k, own in enumerate([*noisy, *[last] * 10])]
        assert bool(reasons[-1]) == is_frozen


def test_a_strain_that_has_never_changed_is_taken_for_a_constant():
    known = {"type": "strain", "part": "arm", "at": np.arange(7) / 20, "axes": ["rx"], "sigma": 0.1}
    estimator, straight = (
        Estimator(rod({"tip": TIP, "known": known})),
        np.tile(np.eye(6)[0], (7, 1)),
    )
    for k in range(40):
        estimate = estimator.update({"tip": arc(k / 20), "known": straight}, k / 40)
        assert (estimate.status, estimate.rejected) == ("ok", ())


def test_a_swing_through_its_middle_is_not_taken_for_rest():
    imu = {"type": "accelerometer", "part": "arm", "at": "tip", "sigma": 0.05}
    system = rod({"tip": TIP, "imu": imu}, gravity=[0, 0, -9.81], motion=True)
    jolts, times = Jolts(system.sensors["imu"], 9.81), np.arange(400) / 100
    swing = np.outer(3 * np.sin(2 * np.pi * times) * (times < 3), [1, 0, 0]) + np.array(
        [0, 0, 9.81]
    )
    jolted = [jolts.is_jolted(reading, time) for reading, time in zip(swing, times, strict=True)]
    assert all(jolted[100:300])
    assert not jolted[-1]


def slid(readings):
    slide = {"type": "slide", "part": "arm", "axis": "x", "sigma": 1e-4}
    estimator = Estimator(rod({}, {"stiffness": [0.02] * 3}, actuators={"stage": slide}))
    estimates = [estimator.update({"stage": own}, k / 40) for k, own in enumerate(readings)]
    return [own.rods["arm"].poses[0, 0, 3] if own.status == "ok" else None for own in estimates]


def test_a_second_publisher_that_sends_zeros_in_bursts_is_not_believed():
    places = slid([0.2] * 5 + [0.0] + ([0.2] * 3 + [0.0] * 4) * 4)
    assert [own for own in places if own is not None] == pytest.approx([0.2] * 17)


@pytest.mark.parametrize("motion", [False, True])
def test_the_margin_of_a_guessed_prior_does_not_cover_a_wrong_length(motion):
    estimator = Estimator(rod({"tip": TIP}, motion=motion))
    statuses = [estimator.update({"tip": arc(1 + k / 99, 0.375)}, k / 40).status for k in range(10)]
    assert statuses[3:] == ["inconsistent"] * 7


def test_a_misfit_near_its_limit_does_not_flicker():
    estimator, random = (
        Estimator(rod({"tip": TIP | {"gate": False}}, {"length_sigma": 1e-3, "base_sigma": 0})),
        np.random.default_rng(0),
    )
    lengths = np.r_[[0.312] * 5, np.linspace(0.312, 0.3, 400)] + 3e-4 * random.normal(size=405)
    is_ok = [
        estimator.update({"tip": arc(1.0, own)}, k / 40).status == "ok"
        for k, own in enumerate(lengths)
    ]
    assert (is_ok[5], is_ok[-1], np.count_nonzero(np.diff(is_ok[5:]))) == (False, True, 1)
