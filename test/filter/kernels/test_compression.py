import numpy as np
import pytest
from filtering import scene

from cmrse_ros.filter.kernels.compression import compress
from cmrse_ros.filter.measurement_model import make_rows


def normal_equations(rows, count):
    scaled = rows.scales[:count, None] * rows.values[:count]
    return scaled.T @ scaled, scaled.T @ (rows.scales * rows.offsets)[:count]


@pytest.mark.parametrize(("name", "saved"), [("prototype", 46), ("bridge", 0), ("strung", 0)])
def test_fewer_rows_hold_the_same_information(name, saved):
    s = scene(name)
    model, covariance = s.factors, np.eye(len(s.belief.mean))
    model.rows.scales[: model.count : 3] = 0.5
    out = make_rows(*model.rows.values.shape)
    for _ in range(2):  # the second call finds its rows in use
        readings, count = compress(
            model.rows, model.readings, model.count, covariance, np.zeros((12, 12)), out
        )
    assert model.readings - readings == model.count - count == saved
    given = normal_equations(model.rows, model.count)
    for own, wanted in zip(normal_equations(out, count), given, strict=True):
        np.testing.assert_allclose(own, wanted, rtol=1e-9, atol=1e-2)
