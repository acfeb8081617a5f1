import numpy as np
import pytest

from cmrse_ros import Estimator, ReadingError
from support import changed, need, plain, simulated


@pytest.mark.parametrize("name", ["prototype", "bridge", "stewart_gough"])
def test_both_backends_agree(name):
    need("sksparse.cholmod")
    ours, theirs = (
        Estimator(changed(plain(name), solver={"backend": backend, "tolerance": 1e-9}))
        for backend in ("builtin", "cholmod")
    )
    for time, readings, _ in simulated(name, 4):
        a, b = ours.update(readings, time), theirs.update(readings, time)
        assert a.status == b.status == "ok"
        for rod in a.rods:
            np.testing.assert_allclose(a.rods[rod].poses, b.rods[rod].poses, atol=1e-5)
            variances = [e.rods[rod].covariances.diagonal(0, 1, 2) for e in (a, b)]
            np.testing.assert_allclose(*variances, rtol=1e-3)
    with pytest.raises(ReadingError, match="tool"):
        theirs.update({"tool": 2 * np.eye(4)}, 1.0)
