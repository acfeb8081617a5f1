import numpy as np
import pytest
from mechanics_support import CONTACT, LENGTH, RADIUS, TIP, arc, cantilever, noisy, solved, tendon

from cmrse_ros import InputError


@pytest.mark.parametrize("method", ["jacobian", "compliance"])
def test_a_cosserat_rod_gives_way_by_bending_alone(method):
    angles = {f"t{k}": k * 2 * np.pi / 3 for k in range(3)}
    tendons = {name: tendon("displacement", angle=angle) for name, angle in angles.items()}
    readings = {name: 2.0 * LENGTH * RADIUS * np.cos(angle) for name, angle in angles.items()}
    readings["tip"] = noisy(arc(2.0), np.random.default_rng(0))
    kirchhoff, cosserat = (
        getattr(solved(system, readings), method)("arm")
        for model in ("kirchhoff", "cosserat")
        for system in [cantilever({"model": model}, sensors=TIP, loads=CONTACT, actuators=tendons)]
    )
    assert np.linalg.norm(cosserat - kirchhoff) < 0.05 * np.linalg.norm(kirchhoff)


@pytest.mark.parametrize("method", ["jacobian", "compliance"])
def test_a_rod_that_nothing_holds_has_no_answer(method):
    sensors = TIP | {"foot": TIP["tip"] | {"at": "base"}}
    system = cantilever({"fixed": []}, sensors=sensors, actuators={"t": tendon()})
    estimate = solved(system, {"tip": arc(0.5), "foot": np.eye(4), "t": 1.0})
    assert estimate.status == "ok"
    with pytest.raises(InputError, match="'arm' can move without bending"):
        getattr(estimate, method)("arm")
