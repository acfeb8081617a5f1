import pytest
from mechanics_support import CONTACT, LENGTH, TIP, arc, cantilever

from cmrse_ros import Estimator
from support import gated, plain, simulated


@pytest.mark.parametrize("motion", [None, {}], ids=["frame by frame", "motion"])
@pytest.mark.parametrize("length", [5, 20])
def test_only_a_disagreement_that_lasts_is_inconsistent(motion, length):
    estimator, found = Estimator(gated(plain("prototype"), motion)), []
    for k, (time, readings, _) in enumerate(simulated("prototype", 36)):
        readings["tool"][1, 3] += 0.07 * (10 <= k < 10 + length)
        estimate = estimator.update(readings, time)
        if estimate.status != "ok":
            found.append(k)
            assert (estimate.status, estimate.misfit[:13]) == ("inconsistent", "sensor 'tool'")
            assert motion is None or estimator.predict(time + 0.01).status == "inconsistent"
    assert found == (list(range(18, 32)) if length == 20 else [])


@pytest.mark.parametrize("motion", [False, True])
def test_actuators_that_no_sensor_has_confirmed_do_not_outvote_one(motion):
    depth = {"depth": {"type": "length", "part": "arm", "sigma": 2e-5}}
    system = cantilever(
        {"model_error": 0.05}, sensors=TIP, loads=CONTACT, actuators=depth, motion=motion
    )
    estimator = Estimator(system)
    first, second, glitch = (
        estimator.update({"tip": arc(1e-3 * k), "depth": share * LENGTH}, k / 10)
        for k, share in enumerate([0.8, 1.0, 0.8])
    )
    assert (first.status, first.rejected) == ("inconsistent", ("tip",))
    assert (second.status, second.rejected) == ("ok", ())
    assert (glitch.status, glitch.rejected) == ("ok", ("tip",))
