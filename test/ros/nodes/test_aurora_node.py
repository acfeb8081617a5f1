import time

import numpy as np

from cmrse_ros.devices.aurora.emulator import AuroraEmulator
from cmrse_ros.messages.store import stamp_of
from support import config, need, shipped, simulated


def test_it_waits_for_the_tracker_and_then_publishes_its_poses(ros, tmp_path):
    xyz, true = need("live").xyz, next(simulated("prototype", 1))[1]["tool"]
    need("ndicapy")
    heard, start = (
        ros.listen("geometry_msgs/PoseStamped", "/sensors/tool", reliable=False),
        time.time(),
    )
    ros.start("aurora_node", system=config("prototype"), port=tmp_path / "tty")
    ros.until(lambda: ros.says("aurora: tracker", "tty"))
    with AuroraEmulator(shipped("prototype"), lambda *_: {"tool": true}, tmp_path / "tty"):
        ros.until(lambda: len(heard) > 5)
    np.testing.assert_allclose(xyz(heard[-1].pose.position), true[:3, 3], atol=2e-4)
    assert start < stamp_of(heard[-1]) / 1e9 < time.time()


def test_without_a_port_it_says_how_to_give_one(ros):
    node = ros.start("aurora_node", system=config("prototype"))
    assert node.wait(60) == 2
    assert "-p port:=PATH" in ros.log(node)


def test_a_rom_file_is_sought_beside_the_system_file(ros, tmp_path):
    need("ndicapy")
    text = config("prototype").read_text().replace("{tool: 1,", "{tool: 1, rom: tip.rom,")
    (tmp_path / "robot.yaml").write_text(text)
    node = ros.start("aurora_node", system=tmp_path / "robot.yaml", port=tmp_path / "tty")
    assert node.wait(60) == 2
    assert f"aurora.rom: {tmp_path / 'tip.rom'}: No such file" in ros.log(node)
