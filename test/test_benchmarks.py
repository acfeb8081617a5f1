"""The short forms of the benchmarks that judge results rather than speed."""

import subprocess
import sys

import cold_starts
import numpy as np

from support import ROOT, need


def test_a_short_soak():
    need("rclpy")
    need("ndicapy")
    command = [sys.executable, ROOT / "benchmarks/soak.py", "--updates", "10000", "--seconds", "25"]
    result = subprocess.run(command, capture_output=True, text=True, timeout=400)
    assert (result.returncode, result.stdout.splitlines()[-1]) == (0, "faults: none"), result


def test_the_soaks_checks_can_fail():
    need("rclpy")
    faults_in, good, zero = need("soak").faults_in, np.eye(2)[None], np.zeros(1)
    assert faults_in(zero, zero, good) == []
    assert faults_in(zero * np.nan, zero, good) == ["NaN"]
    assert faults_in(zero, zero + 1e-9, good[:, ::-1] * 2 + good) == [
        "skewed rotation",
        "indefinite covariance",
    ]


def test_cold_starts_on_random_systems():
    assert len(cold_starts.run(range(100))[0]) <= 1
