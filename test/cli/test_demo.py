import re
import shlex
import subprocess
import sys

import pytest

from cmrse_ros.cli import main
from cmrse_ros.cli.parser import make_parser
from support import case, need

DEMO = "demo", "--duration", "5"


def errors_in(printed, robot):
    """Check a demo's last words, and return its mean errors in millimetres."""
    assert re.search(r"latency +\d", printed.partition("Summary")[2])
    assert re.search(rf"robot +\S*{robot}\S*: \d rods?, ", printed)
    advice = re.findall(r"^  cmrse (.*?) +# ", printed.partition("Try next")[2], re.M)
    assert len([make_parser().parse_args(shlex.split(line)) for line in advice]) >= 3
    found = re.findall(r"error +([\d.]+) mm mean.* at (\w+)", printed)
    return {name: float(error) for error, name in found}


@pytest.fixture
def demo(capsys):
    need("rclpy")

    def printed(*arguments):
        assert main([*DEMO, *map(str, arguments)]) == 0
        return capsys.readouterr().out

    return printed


def test_the_default_demo_ends_with_a_summary_and_its_bag_plays(demo, tmp_path):
    command = [sys.executable, "-m", "cmrse_ros.cli", *DEMO, "--record", tmp_path / "bag"]
    result = subprocess.run(command, capture_output=True, text=True, timeout=200)
    assert result.returncode == 0, result.stderr
    for printed in (result.stdout, demo("prototype", tmp_path / "bag")):
        assert 0.1 < errors_in(printed, "prototype")["true_platform"] < 3


def test_the_real_recording(demo):
    folder = case("tendon_rod_slow_free_space")
    errors = errors_in(demo(folder / "system.yaml", folder), "system")
    assert len(errors) == 4
    assert max(errors.values()) < 12


def test_a_driven_robot(demo):
    assert errors_in(demo("needle"), "needle")["true_tip"] < 3
