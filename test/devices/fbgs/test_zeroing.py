import numpy as np
import pytest

from cmrse_ros import InputError
from cmrse_ros.devices.fbgs import zeroing
from cmrse_ros.devices.fbgs.fibre import fibres_of
from cmrse_ros.devices.fbgs.records import Peaks, Record
from support import one_rod

FIBRE = {"type": "fbg", "part": "arm", "at": [0, 0.1], "core_radius": 1e-4, "sigma": 1e-5}
ONE_CORE = FIBRE | {"core_angles": [0], "center_core": False}
SYSTEM = one_rod({name: ONE_CORE | {"fbgs": {"channels": [k]}} for k, name in ((1, "a"), (2, "b"))})
FORMAT_1 = '{"format": 1, "channels": {"1": {"wavelengths": [1510.5, 1520.5], "replaces": null}}}'


def records(shifts):
    peaks = [Peaks((0, 0, 0, 0), np.array([1510.0, 1520.0]) + shift) for shift in shifts]
    return [Record(k, {1: own}, np.empty(0), []) for k, own in enumerate(peaks)]


def test_noise_is_averaged_and_a_drift_of_the_same_size_is_refused():
    fibre = fibres_of(SYSTEM)["a"]
    np.testing.assert_allclose(zeroing.average(fibre, records([0.1, -0.1] * 20)), [[1510, 1520]])
    with pytest.raises(ValueError, match="channel 1 is moving"):
        zeroing.average(fibre, records(np.linspace(-0.1, 0.1, 40)))


def test_a_file_of_format_1_is_read_and_keeps_its_channels_when_others_are_saved(tmp_path):
    path, fibres = tmp_path / "zero.json", fibres_of(SYSTEM)
    path.write_text(FORMAT_1)
    assert zeroing.restore(path, fibres) == ["a"]
    zeroing.save(path, {"b": fibres["b"]}, {"b": np.array([[1530.0, 1540.0]])})
    fibres = fibres_of(SYSTEM)
    assert zeroing.restore(path, fibres) == ["a", "b"]
    assert [fibre.references.tolist() for fibre in fibres.values()] == [
        [[1510.5, 1520.5]],
        [[1530, 1540]],
    ]


def test_a_wrong_value_is_named(tmp_path):
    (tmp_path / "zero.json").write_text(FORMAT_1.replace("1520.5", "NaN"))
    with pytest.raises(InputError, match=r"zero.json: .*channels.1.wavelengths.1: .*finite"):
        zeroing.restore(tmp_path / "zero.json", {})
