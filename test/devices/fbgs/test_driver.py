import time as clock
from contextlib import ExitStack

import numpy as np
import pytest
from bench import complains, descriptors, during, readings

from cmrse_ros import InputError
from cmrse_ros.devices.fbgs.driver import FbgsDriver
from cmrse_ros.devices.fbgs.emulator import STREAMS, FbgsEmulator
from support import changed, shipped, simulated

SYSTEM = shipped("prototype")


@pytest.fixture
def true():
    return next(simulated("prototype", 1, noise=0))[1]


@pytest.fixture
def rig(tmp_path, true):
    before = descriptors()
    with ExitStack() as stack:

        def make(stream=STREAMS[0], source=lambda *_: true):
            emulator = stack.enter_context(FbgsEmulator(SYSTEM, source, rate=100, stream=stream))
            driver = FbgsDriver(SYSTEM, "127.0.0.1", emulator.port, tmp_path / "zero.json")
            stack.callback(driver.close)
            return emulator, driver

        yield make
    assert descriptors() <= before


def assert_true(driver, true):
    frame = readings(driver, 20)[-1]
    for name in driver.sensors:
        np.testing.assert_allclose(frame.readings[name], true[name], atol=1e-7)


@pytest.mark.parametrize("stream", STREAMS)
def test_two_fibres_from_either_stream(rig, true, stream):
    emulator, driver = rig(stream)
    emulator.switch("decimal_comma")
    assert_true(driver, true)
    assert driver.health()[0].values["stream"].lower().replace(" ", "_") == stream


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ("unplug", "disconnected"),
        ("silent", "silent"),
        ("corrupt", "corrupt"),
        ("bad_length", "length prefix"),
    ],
)
def test_a_failed_device_is_named_and_comes_back(rig, true, fault, words):
    emulator, driver = rig()
    readings(driver)
    emulator.switch(fault)
    complains(driver, words)
    assert not during(driver, 0.3)
    emulator.switch("none")
    assert_true(driver, true)


def test_a_zero_survives_a_restart_and_lets_a_lost_peak_cost_one_grating(rig, true, tmp_path):
    emulator, driver = rig()
    emulator.switch("straight")
    readings(driver, 10)
    assert "zeroed left_fibre, right_fibre" in driver.zero()
    emulator, driver = rig()
    assert driver.health()[1].values["references"] == str(tmp_path / "zero.json")
    assert_true(driver, true)
    emulator.switch("lost_peak")
    complains(driver, "channel 4: no clear peak for 1")
    true = {**true, "left_fibre": true["left_fibre"].copy()}
    true["left_fibre"][12, 3] = np.nan
    assert_true(driver, true)

    sensors = SYSTEM.model_dump()["sensors"]
    sensors["left_fibre"]["fbgs"]["reference_wavelengths"] = list(range(1500, 1550, 2))
    edited = FbgsDriver(
        changed(SYSTEM, sensors=sensors), "127.0.0.1", emulator.port, tmp_path / "zero.json"
    )
    assert edited.health()[1].values["references"] == "the system file"


@pytest.mark.parametrize(
    ("fault", "words"), [("none", "is moving"), ("bad_status", "status 1 0 1 0")]
)
def test_a_doubtful_zero_is_refused(rig, true, tmp_path, fault, words):
    start = clock.time()
    emulator, driver = rig(
        source=lambda time, _: {
            name: value * (time - start) * (fault == "none") for name, value in true.items()
        }
    )
    emulator.switch(fault)
    readings(driver, 5)
    with pytest.raises(InputError, match=words):
        driver.zero()
    assert not (tmp_path / "zero.json").exists()


def test_a_damaged_zero_file_is_named(tmp_path):
    (tmp_path / "zero.json").write_text('{"channels": ')
    with pytest.raises(InputError, match="zero.json: holds no saved zero"):
        FbgsDriver(SYSTEM, "127.0.0.1", 1, tmp_path / "zero.json")
