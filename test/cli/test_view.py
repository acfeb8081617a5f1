import re
import signal
import subprocess
import sys
from urllib.request import urlopen

import pytest

from cmrse_ros.cli import main
from cmrse_ros.devices.rig import free_port
from support import config, need, recorded

WITHOUT_ROS = (
    "import sys; sys.modules['rclpy'] = None; from cmrse_ros.cli import main; sys.exit(main())"
)


@pytest.mark.parametrize("plays", [False, True])
def test_it_serves_on_loopback_without_ros_until_it_is_ended(tmp_path, plays):
    need("viser")
    inputs = [config("single_rod"), *([recorded("single_rod", tmp_path, 5).path] if plays else [])]
    command = [sys.executable, "-c", WITHOUT_ROS, "view", *inputs, "--port", str(free_port())]
    with subprocess.Popen(command, stdout=subprocess.PIPE, encoding="utf-8") as view:
        try:
            line = next(line for line in view.stdout if line.startswith("Open"))
            with urlopen(re.search(r"http://127.0.0.1:\d+", line)[0], timeout=30) as page:
                assert b"<html" in page.read().lower()
        finally:
            view.send_signal(signal.SIGTERM)
        assert view.wait(30) == 0


def test_live_says_that_it_needs_ros():
    need("viser")
    command = [sys.executable, "-c", WITHOUT_ROS, "view", "delta", "--live"]
    result = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert (result.returncode, result.stderr[:23]) == (2, "error: --live needs ROS")


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("delta bag --live", "leave out either"),
        ("delta --namespace left", "add --live"),
        ("delta --without tool", "add a RECORDING"),
        ("nothing.yaml", "nothing.yaml"),
    ],
)
def test_bad_arguments(capsys, line, words):
    assert main(["view", *line.split()]) == 2
    assert words in capsys.readouterr().err
