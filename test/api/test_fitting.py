import pickle

import numpy as np
import pytest

from cmrse_ros import InputError, calibrate, load_system, simulate, tune
from support import config, shipped

ROD = shipped("single_rod")


def test_a_calibration_of_arrays_gives_a_system_and_its_values(tmp_path):
    readings = simulate(ROD.changed({"sensors.tip.origin.xyz": [0.01, 0, 0]}), 12, 3)
    fit = pickle.loads(pickle.dumps(calibrate(config("single_rod"), readings, fit="origins")))
    name, change, sigma, verdict = fit.values[0]
    assert (fit.accepted, name, verdict) == (True, "tip: origin position", "changed")
    assert (np.abs(change - [0.01, 0, 0]) < 4 * sigma).all()
    np.testing.assert_allclose(fit.system.sensors["tip"].origin.xyz, change, atol=1e-3)
    fit.save(tmp_path / "new.yaml")
    assert load_system(tmp_path / "new.yaml") == fit.system
    assert (tmp_path / "new.yaml").read_text().startswith("#")


def test_a_tuning_gives_each_level_with_a_sigma():
    fit = tune(ROD, [simulate(ROD, 12, 3, noise=3)])
    value = next(own for own in fit.values if own.name.startswith("sensors.tip.sigma"))
    assert value.change == pytest.approx(fit.system.sensors["tip"].sigma[0] - 1e-3)
    assert 0 < value.sigma < value.change
    assert "before" in str(fit)


def test_no_recording_is_refused():
    with pytest.raises(InputError, match="give from 1 to"):
        calibrate(ROD, [])
