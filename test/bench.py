"""Helps test drivers against their emulators, without ROS."""

import os
import time


def until(driver, condition, timeout=30):
    """Poll until `condition(frames so far)` holds, and return those frames."""
    frames, deadline = [], time.monotonic() + timeout
    while not condition(frames):
        assert time.monotonic() < deadline, driver.health()
        frames += driver.poll(0.02)
    return frames


def readings(driver, count=1):
    """Return the next frames that hold a reading of every sensor."""

    def whole(frames):
        return [frame for frame in frames if len(frame.readings) == len(driver.sensors)]

    return whole(until(driver, lambda frames: len(whole(frames)) >= count))


def complains(driver, words):
    until(
        driver, lambda _: any(words in entry.message and entry.level for entry in driver.health())
    )


def during(driver, seconds):
    end = time.monotonic() + seconds
    return until(driver, lambda _: time.monotonic() > end)


def descriptors():
    return len(os.listdir("/proc/self/fd"))
