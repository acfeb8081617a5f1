import json
import subprocess
import sys
import time

import numpy as np

from cmrse_ros.devices.aurora.emulator import AuroraEmulator
from cmrse_ros.devices.aurora.wire import Sample
from support import need, one_rod

SYSTEM = one_rod(
    {"p": {"type": "position", "part": "arm", "at": 0, "sigma": 1, "aurora": {"tool": 0}}}
)
COMMAND = [sys.executable, "-m", "cmrse_ros.devices.aurora.worker"]


def test_it_reports_in_lines_of_json_and_ends_when_nobody_listens(tmp_path):
    need("ndicapy")
    link = tmp_path / "tty"
    with AuroraEmulator(SYSTEM, lambda *_: {"p": np.array([0.01, -0.02, 0.3])}, link):
        while not link.exists():
            time.sleep(0.01)
        with subprocess.Popen([*COMMAND, link, "40"], stdout=subprocess.PIPE) as worker:
            line = next(own for own in map(json.loads, worker.stdout) if "samples" in own)
            worker.stdout.close()
            assert worker.wait(30) == 0
    assert line["timeout"] > 0
    np.testing.assert_allclose(Sample(*line["samples"][0][1]).pose, [0.01, -0.02, 0.3, 0, 0, 0, 1])


def test_a_fault_is_its_last_line(tmp_path):
    need("ndicapy")
    out = subprocess.run(
        [*COMMAND, tmp_path / "none", "40"], capture_output=True, check=True
    ).stdout
    assert "none" in json.loads(out.splitlines()[-1])["fault"]
