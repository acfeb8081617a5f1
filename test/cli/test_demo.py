import re
import shlex
import subprocess
import sys
from pathlib import Path

from cmrse_ros.cli.parser import make_parser
from support import case, need


def demo(*arguments):
    need("rclpy")
    command = [sys.executable, "-m", "cmrse_ros.cli", "demo", "--duration", "5", *arguments]
    result = subprocess.run(command, capture_output=True, text=True, timeout=200)
    assert result.returncode == 0, result.stderr
    assert re.search(r"latency +\d", result.stdout.partition("Summary")[2])
    name = Path(arguments[0]).name.removesuffix(".yaml") if arguments else "prototype"
    assert re.search(rf"robot +\S*{name}\S*: \d rods?, ", result.stdout)
    advice = re.findall(r"^  cmrse (.*?) +# ", result.stdout.partition("Try next")[2], re.M)
    assert len([make_parser().parse_args(shlex.split(line)) for line in advice]) >= 3
    return {
        name: float(error)
        for error, name in re.findall(r"error +([\d.]+) mm mean.* at (\w+)", result.stdout)
    }


def test_the_default_demo_ends_with_a_summary():
    assert 0.1 < demo()["true_platform"] < 3


def test_the_real_recording():
    folder = case("tendon_rod_slow_free_space")
    errors = demo(folder / "system.yaml", folder)
    assert len(errors) == 4
    assert max(errors.values()) < 12


def test_the_demo_records_a_bag_and_plays_it(tmp_path):
    demo("single_rod", "--record", tmp_path / "bag")
    assert demo("single_rod", tmp_path / "bag")["true_tip"] < 3


def test_a_driven_robot():
    assert demo("needle")["true_tip"] < 3
