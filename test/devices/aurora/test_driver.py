import time
from contextlib import ExitStack

import numpy as np
import pytest
from bench import complains, descriptors, during, readings, until

from cmrse_ros.common import poses
from cmrse_ros.devices.aurora.driver import AuroraDriver
from cmrse_ros.devices.aurora.emulator import AuroraEmulator
from support import need, one_rod

AT_TIP = {"part": "arm", "at": "tip", "sigma": 1}
SYSTEM = one_rod(
    {
        "six": {"type": "pose", "aurora": {"tool": 1, "reference": 0}, **AT_TIP},
        "five": {"type": "pose_5dof", "aurora": {"tool": "3A00BEEF"}, **AT_TIP},
        "point": {"type": "position", "aurora": {"tool": 2, "reference": 0}, **AT_TIP},
    }
)
TRUE = {
    "six": poses.exp(np.array([0.1, 0.02, -0.05, 0.4, -1.0, 2.0])),
    "five": poses.exp(np.array([-0.1, 0.0, 0.2, 0.5, 0.3, 0.0])),
    "point": np.array([0.01, 0.02, 0.03]),
}


@pytest.fixture
def rig(tmp_path):
    need("ndicapy")
    before = descriptors()
    with AuroraEmulator(SYSTEM, lambda *_: TRUE, tmp_path / "tty") as emulator:
        driver = AuroraDriver(SYSTEM, str(tmp_path / "tty"))
        yield emulator, driver
        driver.close()
    assert descriptors() <= before


def test_four_tools_in_metres_with_stamps_from_the_frame_counter(rig):
    frames = readings(rig[1], 100)[40:]
    for name, true in TRUE.items():
        np.testing.assert_allclose(frames[-1].readings[name], true, atol=4e-4)
    beats = np.diff([frame.time for frame in frames]) * 40
    assert beats.min() > 0.5
    assert np.median(np.abs(beats - beats.round())) < 1e-6
    assert frames[-1].time < time.monotonic()


def test_doubtful_poses_are_never_readings(rig):
    emulator, driver = rig
    for fault, words, left in [
        ("missing", "tool 1: missing", set()),
        ("out_of_volume", "out of the measurement volume", set()),
        ("disturbed", "keep metal", set()),
        ("reference_lost", "reference 0: missing", {"five"}),
        ("hardware_failure", "hardware failure: the tracker", set()),
    ]:
        readings(driver)
        emulator.switch(fault)
        complains(driver, words)
        assert {name for frame in during(driver, 0.3) for name in frame.readings} == left
        emulator.switch("none")
    assert readings(driver)
    assert driver.counts["reconnects"] == 0


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ("unplug", "unplugged"),
        ("silent", "silent"),
        ("corrupt", "corrupt"),
        ("error", "stopped tracking"),
        ("frozen", "frozen"),
    ],
)
def test_a_failed_device_is_named_and_comes_back(rig, fault, words):
    emulator, driver = rig
    readings(driver)
    emulator.switch(fault)
    complains(driver, words)
    assert fault == "frozen" or not during(driver, 0.5)
    emulator.switch("none")
    np.testing.assert_allclose(readings(driver, 5)[-1].readings["six"], TRUE["six"], atol=4e-4)


@pytest.mark.parametrize(
    ("fault", "words"), [("no_tools", "no tools: plug"), ("no_definition", "no tool definition")]
)
def test_errors_at_the_start_lead_to_the_cure(rig, fault, words):
    emulator, driver = rig
    emulator.switch(fault)
    complains(driver, words)
    emulator.switch("none")
    assert readings(driver)


@pytest.fixture
def connect(tmp_path):
    """Give an emulator and its driver for position sensors, the k-th of which is at x = k cm."""
    need("ndicapy")
    with ExitStack() as stack:

        def make(fault="none", second_channel_after="PINIT", **coils):
            system = one_rod(
                {n: {"type": "position", "aurora": c, **AT_TIP} for n, c in coils.items()}
            )
            true = {name: np.array([k / 100, 0, 0]) for k, name in enumerate(coils, 1)}
            link = tmp_path / "tty"
            emulator = AuroraEmulator(system, lambda *_: true, link, second_channel_after)
            emulator.switch(fault)
            stack.enter_context(emulator)
            driver = AuroraDriver(system, str(link), folder=tmp_path)
            stack.callback(driver.close)
            return emulator, driver

        yield make


def centimetres(driver, count=3):
    return [round(100 * point[0]) for point in readings(driver, count)[-1].readings.values()]


def test_a_second_driver_leaves_a_running_tracker_alone_until_the_port_is_free(rig, tmp_path):
    emulator, first = rig
    readings(first)
    ports, second = emulator.firmware.ports, AuroraDriver(SYSTEM, str(tmp_path / "tty"))
    try:
        until(first, lambda _: not second.poll(0) and "port in use" in second.fault)
        readings(first, 20)
        assert emulator.firmware.ports is ports  # a reset makes new ones
        assert (first.counts["reconnects"], first.counts["corrupt"]) == (0, 0)
        first.close()
        assert readings(second)
    finally:
        second.close()


@pytest.mark.parametrize("command", ["PINIT", "PENA"])
def test_dual_coils_by_their_channels(connect, command):
    _, driver = connect(
        second_channel_after=command,
        a={"tool": "3C10A401", "channel": 1},
        b={"tool": "3C10A401", "channel": 0},
        c={"tool": 0, "channel": 1},
    )
    assert centimetres(driver) == [1, 2, 3]


def test_a_spare_coil_without_a_definition_keeps_its_place_and_stops_no_other(connect):
    emulator, driver = connect("spare_no_definition", a={"tool": 2, "reference": 0})
    assert centimetres(driver) == [1]
    assert [port.state for port in emulator.firmware.ports] == [0x31, 0x01, 0x31]


def test_a_spare_coil_comes_and_goes_without_a_gap_and_a_used_one_comes_back(connect):
    emulator, driver = connect(a={"tool": 2, "reference": 0})
    readings(driver)
    for fault in ("spare_unplugged", "none"):
        emulator.switch(fault)
        assert centimetres(driver, 8) == [1]
    assert driver.counts["reconnects"] == 0
    emulator.switch("tool_unplugged")
    complains(driver, "tool 2: unplugged")
    emulator.switch("none")
    assert centimetres(driver) == [1]


def test_rom_files_reach_their_own_coils_even_after_the_list_has_changed(connect, tmp_path):
    roms = {1: bytes(range(200)), 2: b"\x07" * 1024}
    for coil, rom in roms.items():
        (tmp_path / f"{coil}.rom").write_bytes(rom)
    emulator, driver = connect(
        a={"tool": 1, "rom": "1.rom", "reference": 2, "reference_rom": str(tmp_path / "2.rom")}
    )
    for fault, spare in (("none", {0: b""}), ("spare_unplugged", {})):
        emulator.switch(fault)
        assert centimetres(driver) == [1]
        assert {p.coil: p.rom.rstrip(b"\0") for p in emulator.firmware.ports} == roms | spare
        driver.close()


def test_a_rom_file_for_a_dual_connector(connect, tmp_path):
    (tmp_path / "dual.rom").write_bytes(b"dual")
    _, driver = connect(a={"tool": 0, "channel": 1, "rom": "dual.rom"}, b={"tool": 0})
    assert centimetres(driver) == [1, 2]


def test_serial_numbers_that_are_zero_at_first(connect):
    assert centimetres(connect("zero_serials", a={"tool": 0}, b={"tool": "3C10A401"})[1]) == [1, 2]


def test_a_tracker_that_answers_slowly(connect):
    _, driver = connect("slow", a={"tool": 0})
    assert centimetres(driver) == [1]
    assert driver.counts["reconnects"] == 0
