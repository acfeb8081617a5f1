import pytest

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
