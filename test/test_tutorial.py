"""Runs every command of docs/tutorial.md, and holds the output that it quotes against the real one."""

import contextlib
import io
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path
from urllib.request import urlopen

import numpy as np

from cmrse_ros import load_system
from cmrse_ros.cli import main
from cmrse_ros.ros.launch.local import stop_nodes
from cmrse_ros.simulation.robot import PERIOD, Robot
from support import blocks, evaluated, need

PAGE = "docs/tutorial.md"
NUMBER = r"[-+]?\d+\.?\d*"
ADDRESS = re.compile(r"http://127\.0\.0\.1:\d+")
COMMANDS = "".join(blocks(PAGE, "bash")).splitlines()
SERVERS = [line for line in COMMANDS if line.startswith(("python", "cmrse view"))]


def says(line, quoted):
    """Return whether a line has the same words, and about the same numbers."""
    words, numbers = zip(
        *((re.sub(NUMBER, "", s).split(), re.findall(NUMBER, s)) for s in (line, quoted)),
        strict=True,
    )
    return (
        words[0] == words[1]
        and len(numbers[0]) == len(numbers[1])
        and np.allclose(*np.array(numbers, float), rtol=0.15, atol=0.1)
    )


def test_the_tutorial(ros, monkeypatch, tmp_path):
    need("viser")
    monkeypatch.chdir(tmp_path)
    (tmp_path / "robot.yaml").write_text(*blocks(PAGE, "yaml"))
    (tmp_path / "controller.py").write_text(*blocks(PAGE, "python"))
    follow_the_offline_steps()
    assert "Do not rely on these estimates" in (tmp_path / "before.html").read_text("utf-8")
    assert "agree with the truth" in (tmp_path / "after.html").read_text("utf-8")
    shutil.rmtree("run1")  # the recorder makes it anew, with the simulator as its robot
    follow_the_live_steps(ros)


def follow_the_offline_steps():
    with contextlib.redirect_stdout(io.StringIO()) as output:
        for line in (line for line in COMMANDS if line not in SERVERS):
            if line.startswith("cmrse"):
                assert main(shlex.split(line)[1:]) == 0
            else:
                subprocess.run(line, shell=True, check=True)
    lines = iter(output.getvalue().splitlines())
    for quoted in "".join(blocks(PAGE, "text")).splitlines():
        assert any(says(line, quoted) for line in lines), f"{quoted}\n{output.getvalue()}"


def start(ros, line):
    """Run a line as in a terminal of its own."""
    program, *arguments = shlex.split(line)
    module = {"python": [], "cmrse": ["-m", "cmrse_ros.cli"]}[program]
    log = ros.enter_context(open(f"{len(ros.logs)}.log", "a+", encoding="utf-8"))  # noqa: SIM115
    process = subprocess.Popen([sys.executable, "-u", *module, *arguments], stdout=log, stderr=log)
    ros.logs[process] = log
    ros.callback(stop_nodes, process)
    return process


def follow_the_live_steps(ros):
    processes = [start(ros, line) for line in SERVERS]
    view, recorder, _, simulator, live_view, controller = processes
    for own in (view, live_view):
        ros.until(lambda own=own: ADDRESS.search(ros.log(own)))
        with urlopen(ADDRESS.search(ros.log(own))[0], timeout=30) as page:
            assert b"<html" in page.read().lower()
    stop_nodes(view)
    ros.until(lambda: "recording to" in ros.log(recorder))
    before = ros.log(controller).count("tip at")
    ros.until(lambda: ros.log(controller).count("tip at") > before + 40)
    assert all(process.poll() is None for process in processes[1:])
    stop_nodes(simulator, recorder)
    ros.until(lambda: ros.log(controller).endswith("hold still\n"))

    system = load_system("real.yaml")
    robot, random = Robot(system), np.random.default_rng(0)
    path = [robot.read(t, ["end"], random, 0.0)["end"] for t in np.linspace(0, PERIOD, 1000)]
    tips = np.array(re.findall(r"tip at (\S+) (\S+) (\S+) m", ros.log(controller)), float)
    gaps = np.linalg.norm(tips[:, None] - path, axis=2).min(axis=1)
    assert np.median(gaps) < 1.5e-3
    assert evaluated(load_system("tuned.yaml"), Path("run1"))["position_rms"] < 1.5e-3
