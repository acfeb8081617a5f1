import numpy as np
import pytest
from mechanics_support import EI, LENGTH, RADIUS, arc, cantilever, solved, tendon

from cmrse_ros import Estimator, Status

EXACT = {"model_error": 0.01}
PAIR = {"up": tendon("displacement"), "down": tendon("displacement", angle=np.pi)}


def test_curvature_jumps_where_a_tendon_ends():
    rod = solved(cantilever(actuators={"t": tendon(to=0.21)}), {"t": 4.0}).rods["arm"]
    assert len(rod.arclengths) == 21
    curvatures = rod.sample([0.0, 0.205, 0.215, LENGTH]).strains[:, 5]
    np.testing.assert_allclose(curvatures, np.array([4, 4, 0, 0]) * RADIUS / EI, atol=0.02)


def test_a_tendon_never_pushes():
    rod = solved(cantilever(actuators={"t": tendon()}), {"t": -4.0}).rods["arm"]
    np.testing.assert_allclose(rod.poses[-1], arc(0.0), atol=1e-6)
    estimate = solved(cantilever(EXACT, actuators={"t": tendon("displacement")}), {"t": -0.005})
    np.testing.assert_allclose(estimate.rods["arm"].poses[-1], arc(0.0), atol=1e-3)
    assert estimate.slack == ("t",)


@pytest.mark.parametrize("rod", [EXACT, {"stiffness": None, "twist": False}])
def test_a_released_tendon_goes_slack_and_comes_back(rod):
    estimator = Estimator(
        cantilever(rod, actuators=PAIR | {"side": tendon("displacement", angle=np.pi / 2)})
    )
    for up, down, slack in (
        (0.008, -0.008, ()),
        (0.008, -0.02, ("down",)),
        (-0.02, 0.008, ("up",)),
        (-0.00798, 0.008, ()),
    ):
        estimate = estimator.update({"up": up, "down": down, "side": 1e-5})
        assert (estimate.status, estimate.slack) == (Status.OK, slack)
        curvature = np.sign(up) * 0.008 / (RADIUS * LENGTH)
        np.testing.assert_allclose(estimate.rods["arm"].poses[-1], arc(curvature), atol=3e-3)


def test_a_tendon_that_stretches_bends_the_rod_less():
    stretch = RADIUS**2 * LENGTH / EI  # as soft as the rod
    system = cantilever(EXACT, actuators={"t": tendon("displacement", stretch=stretch)})
    tip = solved(system, {"t": 0.008}).rods["arm"].poses[-1]
    np.testing.assert_allclose(tip, arc(0.004 / (RADIUS * LENGTH)), atol=1e-3)


def test_tendons_that_no_shape_explains_are_named():
    estimator = Estimator(cantilever(EXACT, actuators=PAIR))
    *_, estimate = (estimator.update({"up": 0.008, "down": 0.008}) for _ in range(3))
    assert estimate.status is Status.INCONSISTENT
    assert "actuator" in estimate.misfit


def test_a_silent_tendon_makes_the_estimate_less_sure_and_then_stale():
    estimator = Estimator(cantilever(EXACT, actuators={"t": tendon()}))
    first, later, last = (
        estimator.update({"t": v}, t) for v, t in ((2.0, 0), (None, 0.2), (None, 1))
    )
    assert (later.status, last.status) == (Status.OK, Status.STALE)
    assert later.rods["arm"].covariances[-1, 5, 5] > 2 * first.rods["arm"].covariances[-1, 5, 5]
