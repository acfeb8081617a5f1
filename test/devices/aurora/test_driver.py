import time

import numpy as np
import pytest
from bench import complains, descriptors, during, readings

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
    ]:
        readings(driver)
        emulator.switch(fault)
        complains(driver, words)
        assert {name for frame in during(driver, 0.3) for name in frame.readings} == left
        emulator.switch("none")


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
