import socket
import time as clock
from contextlib import ExitStack

import numpy as np
import pytest
from bench import complains, descriptors, during, readings, until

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

        def make(stream=STREAMS[0], source=lambda *_: true, **options):
            emulator = stack.enter_context(FbgsEmulator(SYSTEM, source, rate=100, stream=stream))
            driver = FbgsDriver(
                SYSTEM, "127.0.0.1", emulator.port, tmp_path / "zero.json", **options
            )
            stack.callback(driver.close)
            return emulator, driver

        yield make
    assert descriptors() <= before


def readings_of(driver, name, count=1):
    frames = until(driver, lambda frames: sum(name in f.readings for f in frames) >= count)
    return [frame.readings[name] for frame in frames if name in frame.readings]


def assert_true(driver, true):
    for name in driver.sensors:
        np.testing.assert_allclose(readings_of(driver, name, 10)[-1], true[name], atol=1e-7)


@pytest.mark.parametrize("stream", STREAMS)
def test_two_fibres_from_each_stream(rig, true, stream):
    emulator, driver = rig(stream)
    emulator.switch("decimal_comma")
    assert_true(driver, true)
    assert driver.health()[0].values["stream"].lower().replace(" ", "") == stream.replace("_", "")


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ("unplug", "disconnected"),
        ("silent", "silent"),
        ("corrupt", "corrupt"),
        ("bad_length", "length prefix"),
    ],
)
@pytest.mark.parametrize("stream", ["illumisense", "shape_core"])
def test_a_failed_device_is_named_and_comes_back(rig, true, stream, fault, words):
    emulator, driver = rig(stream, silence=0.4)
    readings_of(driver, "right_fibre")
    emulator.switch(fault)
    complains(driver, words)
    during(driver, 0.05)
    assert not during(driver, 0.3)
    emulator.switch("none")
    assert_true(driver, true)


def test_a_server_that_takes_seconds_to_start_is_waited_for(rig, true):
    emulator, driver = rig()
    emulator.switch("slow_start")
    complains(driver, "silent")
    assert_true(driver, true)


def test_a_fibre_that_shape_core_does_not_send_is_named(true, tmp_path):
    one = changed(SYSTEM, sensors={"left_fibre": SYSTEM.model_dump()["sensors"]["left_fibre"]})
    with FbgsEmulator(one, lambda *_: true, stream="shape_core") as emulator:
        driver = FbgsDriver(SYSTEM, "127.0.0.1", emulator.port, tmp_path / "zero.json")
        complains(driver, "no new records of channel 5")
        assert readings_of(driver, "left_fibre")
        driver.close()


@pytest.mark.parametrize("stream", ["illumisense", "shape_core"])
def test_a_zero_survives_a_restart_and_lets_a_lost_peak_cost_one_grating(
    rig, true, tmp_path, stream, monkeypatch
):
    monkeypatch.setattr("cmrse_ros.devices.fbgs.driver._ZERO_DURATION", 0)  # the records suffice
    emulator, driver = rig(stream)
    emulator.switch("straight")
    readings_of(driver, "left_fibre", 10)
    meanwhile = []
    assert "zeroed left_fibre, right_fibre" in driver.zero(meanwhile.append)
    assert len(meanwhile) >= 40
    emulator, driver = rig(stream)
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


def test_a_record_that_is_sent_again_and_again_is_one_reading_and_no_zero(tmp_path):
    body = b"2024/01/01\t12:00:00\t7\t0\t0\r\n"
    with socket.create_server(("127.0.0.1", 0)) as server:
        port = server.getsockname()[1]
        driver = FbgsDriver(SYSTEM, "127.0.0.1", port, tmp_path / "zero.json", silence=0.2)
        driver.poll(0)
        with server.accept()[0] as client:
            client.sendall(5 * (len(body).to_bytes(4, "big") + body))
            complains(driver, "frozen: the stream repeats one record")
        driver.close()
    assert driver.counts["frames"] == 1
    with pytest.raises(InputError, match="not zeroed: frozen"):
        driver.zero()


def test_a_system_without_a_fibre_is_refused(tmp_path):
    with pytest.raises(InputError, match="no sensor has the key 'fbgs'"):
        FbgsDriver(shipped("single_rod"), "127.0.0.1", 1, tmp_path / "zero.json")
