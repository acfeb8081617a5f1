"""The short forms of the benchmarks that judge results rather than speed."""

import subprocess
import sys

import cold_starts
import numpy as np
import pytest
from soak_checks import faults_in
from soak_faults import FAULTS, MISBUILT, Injector

from cmrse_ros import load_system
from cmrse_ros.common import poses
from cmrse_ros.model.editing import edited
from support import ROOT, current_config, need


def test_a_short_soak():
    need("rclpy")
    need("ndicapy")
    options = ["--updates", "4000", "--rounds", "0", "--seconds", "1"]  # one fault of each kind
    command = [sys.executable, ROOT / "benchmarks/soak.py", *options]
    result = subprocess.run(command, capture_output=True, text=True, timeout=400)
    assert (result.returncode, result.stdout.splitlines()[-1]) == (0, "faults: none"), result


def test_the_soaks_checks_can_fail():
    good, zero = np.eye(2)[None], np.zeros(1)
    assert faults_in(zero, zero, good) == []
    assert faults_in(zero * np.nan, zero, good) == ["NaN"]
    assert faults_in(zero, zero + 1e-9, good[:, ::-1] * 2 + good) == [
        "skewed rotation",
        "indefinite covariance",
    ]


def lone_tracker(changes):
    return Injector(edited(load_system(current_config("single_rod")), changes), "lone")


@pytest.mark.parametrize("motion", [False, True])
def test_a_lone_tracker_is_never_wrongly_ok(motion):
    injector = lone_tracker({("motion",): motion})
    for fault in (
        "flip about z",
        "identity",
        "zeros",
        "-3.697314E28",
        "frozen",
        "zero stamps",
        "bursts",
        "early stamps",
        "wild pose",
    ):
        injector.strike(fault, ["tip"], 0.5)
    injector.strike(MISBUILT, [], 0.5)
    injector.strike("flip about z", ["tip"], 0.5, cold=True)
    assert injector.watch.checked > 300
    assert not injector.watch.faults
    assert not injector.watch.undetected
    injector.strike("frozen", ["tip"], 1.0, cold=True)
    assert (len(injector.watch.undetected), injector.watch.faults) == (1, {})


@pytest.mark.parametrize(("seconds", "found"), [(0.2, 0), (0.4, 1)])
def test_the_soak_finds_a_wrong_ok_that_lasts(seconds, found, monkeypatch):
    """A tracker that is 30 mm off to the side looks like a rod that bends."""
    aside = poses.exp(np.array([0, 0.03, 0, 0, 0, 0]))
    monkeypatch.setitem(FAULTS, "aside", lambda e, *_: e._replace(value=e.value @ aside))
    injector = lone_tracker({("sensors", "tip", "gate"): False})
    injector.strike("aside", ["tip"], seconds)
    assert injector.watch.faults[f"ok but wrong: lone: aside in tip for {seconds} s"] == found


def test_cold_starts_on_random_systems():
    assert len(cold_starts.run(range(100))[0]) <= 1
