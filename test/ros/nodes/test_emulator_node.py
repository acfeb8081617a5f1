"""The lab's whole chain, as separate processes."""

import signal
import time
from pathlib import Path

import numpy as np
import pytest

from cmrse_ros import Estimator
from cmrse_ros.devices.rig import emulated_nodes
from cmrse_ros.messages.store import stamp_of
from support import config, need, robot, shipped


class Chain:
    def __init__(self, ros, scratch):
        need("ndicapy")
        self.ros = ros
        self.states = ros.listen("cmrse_ros/SystemState", "/estimator/state")
        nodes = {"estimator_node": {}} | emulated_nodes(shipped("prototype"), scratch)
        self.nodes = {
            name: ros.start(name, system=config("prototype"), **own) for name, own in nodes.items()
        }
        self.wait_for(["tool", "left_fibre", "right_fibre"])

    def wait_for(self, sensors, count=1):
        """Return the next states once these sensors, and no others, have been used."""
        seen, found, used = len(self.states), [], set()

        def enough():
            nonlocal seen
            for state in self.states[seen:]:
                if state.sensors and set(state.sensors) <= set(sensors):
                    found.append(state)
                    used.update(state.sensors)
            seen = len(self.states)
            return len(found) >= count and used == set(sensors)

        self.ros.until(enough)
        return found

    def switch(self, device, fault):
        self.ros.set("/emulator", f"{device}_fault", fault)


@pytest.fixture
def chain(ros, tmp_path):
    return Chain(ros, tmp_path)


def test_the_estimate_is_as_close_to_the_truth_as_with_direct_readings(chain):
    system, random = shipped("prototype"), np.random.default_rng(0)
    estimator, errors = Estimator(system), []
    for state in chain.wait_for(system.sensors, 600)[40:]:
        when = stamp_of(state) / 1e9
        readings = robot("prototype").read(when, [*system.sensors, "true_platform"], random)
        true = readings.pop("true_platform")[:3, 3]
        direct = estimator.update({name: readings[name] for name in state.sensors}, when)
        errors.append(
            np.linalg.norm(
                [state.body_poses[:3] - true, direct.bodies["platform"].pose[:3, 3] - true], axis=1
            )
        )
    through_drivers, direct = np.mean(errors[40:], axis=0)
    assert through_drivers < 1.15 * direct + 2e-4


@pytest.mark.parametrize(
    ("device", "entry", "left"),
    [
        ("aurora", "aurora: tracker", ["left_fibre", "right_fibre"]),
        ("fbgs", "fbgs: interrogator", ["tool"]),
    ],
)
def test_the_estimator_carries_on_through_each_fault_and_is_whole_within_3_s(
    chain, device, entry, left
):
    def spread(states):
        covariances = np.reshape([s.covariances for s in states[-30:]], (30, -1, 12, 12))
        return np.median(covariances[..., range(3), range(3)].sum(axis=(1, 2)))

    everything = list(shipped("prototype").sensors)
    for fault, words in (
        ("unplug", "unplugged" if device == "aurora" else "disconnected"),
        ("silent", "silent"),
        ("corrupt", "corrupt"),
    ):
        whole = chain.wait_for(everything, 80)
        chain.switch(device, fault)
        chain.ros.until(lambda words=words: chain.ros.says(entry, words))
        alone = chain.wait_for(left, 50)
        assert alone[-1].status == "ok"
        assert spread(alone) > spread(whole)  # by 1.04 or more, as the robot moves
        assert chain.ros.says(f"estimator: sensor {(set(everything) - set(left)).pop()}", "silent")
        chain.switch(device, "none")
        returned = time.time()
        assert stamp_of(chain.wait_for(everything)[-1]) / 1e9 - returned < 3


def test_zero_and_a_clean_exit_in_the_middle_of_blocked_reads(chain, tmp_path):
    chain.switch("fbgs", "straight")
    chain.wait_for(shipped("prototype").sensors, 20)  # records of the bent fibres have passed
    assert chain.ros.call("std_srvs/Trigger", "/fbgs/zero").success
    assert (tmp_path / "zero.json").exists()
    aurora, fbgs = chain.nodes["aurora_node"], chain.nodes["fbgs_node"]
    for device in ("fbgs", "aurora"):
        chain.switch(device, "silent")
    workers = Path(f"/proc/{aurora.pid}/task/{aurora.pid}/children").read_text().split()
    for node in (aurora, fbgs):
        node.send_signal(signal.SIGINT)
    assert [node.wait(4) for node in (aurora, fbgs)] == [0, 0]  # the library alone blocks for 5 s
    assert not any(Path("/proc", worker).exists() for worker in workers)
    assert "Traceback" not in chain.ros.log(aurora) + chain.ros.log(fbgs)
