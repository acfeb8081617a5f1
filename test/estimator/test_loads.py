import numpy as np
import pytest
from mechanics_support import CONTACT, TIP, cantilever, solved

from cmrse_ros import Estimator, InputError, Status

GAUGE = {"gauge": {"type": "force", "load": "contact", "sigma": 1e-6}}


def bent_by(force):
    system = cantilever(loads=CONTACT, sensors=GAUGE)
    return {"tip": solved(system, {"gauge": force}).rods["arm"].poses[-1]}


def test_a_tare_takes_off_the_load_that_is_there():
    estimator = Estimator(cantilever({"model_error": 0.01}, loads=CONTACT, sensors=TIP))
    before = estimator.update(bent_by([0, 0.04, 0]))
    estimator.tare()
    estimator.reset()
    tared, pushed = (estimator.update(bent_by([0, y, 0])).loads["contact"] for y in (0.04, 0.07))
    assert before.loads["contact"].wrench[1] == pytest.approx(0.04, abs=0.002)
    assert before.loads["contact"].significant
    assert np.abs(tared.wrench).max() < 1e-3
    assert not tared.significant
    assert pushed.wrench[1] == pytest.approx(0.03, abs=0.003)


def test_a_tare_says_why_it_cannot():
    estimator = Estimator(cantilever(loads=CONTACT, sensors=TIP))
    with pytest.raises(InputError, match="wait until"):
        estimator.tare()
    with pytest.raises(InputError, match="did you mean 'contact'"):
        estimator.tare("contcat")
    with pytest.raises(InputError, match="declare one under 'loads'"):
        Estimator(cantilever(sensors=TIP)).tare()


@pytest.mark.parametrize("sigma", [0.01, 0.004])
def test_a_push_far_beyond_its_sigma_is_not_blamed_on_the_sensor(sigma):
    gentle = {"contact": CONTACT["contact"] | {"sigma": sigma}}
    estimate = solved(
        cantilever({"model_error": 0.01}, loads=gentle, sensors=TIP), bent_by([0, 0.1, 0])
    )
    assert (estimate.status, estimate.rejected) == (Status.OK, ())
    assert estimate.loads["contact"].wrench[1] == pytest.approx(0.1, rel=0.1)
