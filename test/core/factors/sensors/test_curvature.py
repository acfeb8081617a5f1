import numpy as np
import pytest
from factor_checks import Factor

from cmrse_ros import Estimator, ReadingError
from cmrse_ros.core.factors.sensors import fbg
from cmrse_ros.model.editing import edited
from support import one_rod

AT, RADIUS, SIGMA = np.linspace(0.02, 0.18, 9), 4e-5, 0.05
FIBRE = {
    "part": "arm",
    "at": AT.tolist(),
    "angle_offset": (0.7 - 5 * AT).tolist(),
    "gain": (0.9 + AT).tolist(),
}
CORE_ANGLES = -2 * np.pi / 3 * np.arange(3)


def systems():
    """Return the same fibre by its curvatures and by its three outer cores."""
    cores = {"core_radius": RADIUS, "center_core": False, "sigma": SIGMA * RADIUS * 1.5**0.5}
    kinds = {"type": "curvature", "sigma": SIGMA}, {"type": "fbg", **cores}
    return [one_rod({"fibre": FIBRE | kind}, twist=False) for kind in kinds]


def measured(time=0.0):
    """Return the noisy strains of the cores, and the bends that a fibre's program makes of them."""
    sensor = systems()[1].sensors["fibre"]
    noise = np.random.default_rng(round(1e3 * time)).normal(0, sensor.sigma[0], (len(AT), 3))
    cores = np.array(
        [
            fbg.simulate(
                None,
                [1, 0, 0, 0, 3 + time - 20 * at, 4 + 5 * at],
                fbg.parameters(sensor.station(k), None),
                noise[k],
            )
            for k, at in enumerate(AT)
        ]
    )
    bends = cores @ np.exp(1j * CORE_ANGLES) / (-1.5 * RADIUS)  # core = -r k cos(angle - its own)
    return np.column_stack([np.abs(bends), np.angle(bends)]), cores


def test_residual_and_jacobian():
    factor = Factor(type="curvature", angle_offset=0.3, gain=1.1)
    reading = factor.simulate(np.array([0.01, -0.02]))
    np.testing.assert_allclose(factor.residual(reading), [0.01, -0.02])
    factor.check_jacobian(reading)


def test_a_straight_grating_has_any_angle_or_none_and_a_bent_one_needs_it():
    factor = Factor(type="curvature")
    for angle in (0.0, 2.0, np.nan):
        expected = [-factor.strain[5], factor.strain[4]]
        np.testing.assert_allclose(factor.residual([0.0, angle]), expected)
    assert np.isnan([factor.residual([1.0, np.nan]), factor.residual([np.nan, 1.0])]).all()


def test_a_fibre_gives_the_same_estimate_by_its_bends_and_by_its_cores():
    bends, cores = (
        Estimator(system).update({"fibre": reading})
        for system, reading in zip(systems(), measured(), strict=True)
    )
    assert bends.status == cores.status == "ok"
    np.testing.assert_allclose(bends.rods["arm"].poses, cores.rods["arm"].poses, atol=1e-7)
    np.testing.assert_allclose(
        bends.rods["arm"].covariances, cores.rods["arm"].covariances, rtol=1e-4, atol=1e-9
    )


@pytest.mark.parametrize("motion", [False, {}])
@pytest.mark.parametrize("error", [(8.0, 0.0), (0.0, 2.0)])
def test_a_gate_takes_out_the_whole_of_a_wrong_grating(motion, error):
    changes = {("sensors", "fibre", "gate"): 0.9999, ("motion",): motion}
    system = edited(systems()[0], changes | {("rods", "arm", "qc"): [0.02] * 3 + [100.0] * 3})
    gated, blanked = Estimator(system), Estimator(system)
    for step in range(6):
        wrong, missing = measured(time := step / 40)[0], measured(time)[0]
        if step == 5:
            wrong[4], missing[4] = wrong[4] + error, np.nan
        estimate = gated.update({"fibre": wrong}, time)
        expected = blanked.update({"fibre": missing}, time)
    assert (estimate.status, estimate.rejected) == ("ok", ("fibre/s4_curvature",))
    np.testing.assert_allclose(estimate.rods["arm"].poses, expected.rods["arm"].poses, atol=1e-4)


def test_only_a_curvature_can_be_stuck():
    estimator = Estimator(edited(systems()[0], {("sensors", "fibre", "gate"): 0.999999}))
    first = measured()[0]
    for step in range(30):
        reading = measured(step / 40)[0]
        reading[2, 1], reading[6] = first[2, 1], first[6]
        rejected = estimator.update({"fibre": reading}).rejected
    assert rejected == ("fibre/s6_curvature",)


def test_degrees_and_a_sigma_for_the_angle_are_refused():
    with pytest.raises(ReadingError, match="the angle 90 looks like degrees"):
        Estimator(systems()[0]).update({"fibre": np.tile([2.0, 90.0], (len(AT), 1))})
    with pytest.raises(ValueError, match="takes one number, in 1/m"):
        one_rod({"fibre": FIBRE | {"type": "curvature", "sigma": [0.1, 0.01]}})
