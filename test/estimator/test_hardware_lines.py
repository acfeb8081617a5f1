"""Discs and routes on a rod that is an arc of a circle."""

import numpy as np
from numpy.testing import assert_allclose

from cmrse_ros import load_system
from cmrse_ros.common import poses
from cmrse_ros.estimator.hardware_lines import hardware_lines

CURVATURE = 5.0
TENDON = {"type": "tendon", "part": "arm", "reading": "tension", "sigma": 0.1, "radius": 0.01}


def lines(actuators, length=0.2, curvature=CURVATURE, **keys):
    rod = {"length": 0.2, "nodes": 5, "stiffness": [1e-3] * 3, **keys}
    system = load_system({"format": 2, "rods": {"arm": rod}, "actuators": actuators})
    return hardware_lines(
        system, "arm", length, lambda at: poses.exp(at[:, None] * [1, 0, 0, 0, 0, curvature])
    )


def length_of(line):
    return np.linalg.norm(np.diff(line, axis=0), axis=1).sum()


def test_a_tendon_is_straight_between_discs_and_an_arc_without():
    found, inner = lines({"pull": TENDON}, discs=3), 1 / CURVATURE - 0.01
    assert_allclose(length_of(found.routes["pull"]), 4 * inner * np.sin(0.25))
    assert_allclose(length_of(lines({"pull": TENDON}).routes["pull"]), inner, rtol=1e-4)
    spokes = found.rims(8).reshape(3, 16, 3) - found.discs[:, None, :3, 3]
    assert_allclose(np.linalg.norm(spokes, axis=2), 0.0125)
    assert_allclose(spokes @ found.discs[:, :3, :1], 0, atol=1e-12)


def test_a_route_winds_and_a_chamber_ignores_discs():
    chamber = {"type": "pressure", "part": "arm", "sigma": 1, "area": 1e-4, "radius": 0.01}
    chamber |= {"from": 0.1, "angle": [0, 4 * np.pi]}
    line = lines({"air": chamber}, curvature=0.0, discs=3).routes["air"]
    assert_allclose(line[[0, -1]], [[0.1, 0.01, 0], [0.2, 0.01, 0]], atol=1e-12)
    assert_allclose(length_of(line), np.hypot(0.1, 0.04 * np.pi), rtol=3e-3)


def test_what_is_behind_the_base_is_left_out():
    actuators = {"long": TENDON | {"radius": [0.02, 0.01]}, "short": TENDON | {"to": 0.05}}
    actuators["feed"] = {"type": "length", "part": "arm", "sigma": 1e-4}
    found = lines(actuators, length=0.12, curvature=0.0, discs=5)
    assert list(found.routes) == ["long"]
    assert_allclose(
        found.routes["long"][:, :2].T, [[0, 0.02, 0.07, 0.12], [0.016, 0.015, 0.0125, 0.01]]
    )
    assert_allclose(found.discs[:, 0, 3], [0.02, 0.07, 0.12])


def test_a_plain_rod_has_none():
    found = lines({})
    assert (found.routes, found.rims().shape) == ({}, (0, 2, 3))
