import numpy as np

from cmrse_ros.devices.fbgs.emulator import FbgsEmulator
from support import config, shipped, simulated


def test_strains_go_out_and_a_zero_is_kept_under_ros_home(ros, tmp_path, monkeypatch):
    monkeypatch.setenv("ROS_HOME", str(tmp_path))
    true = next(simulated("prototype", 1, noise=0))[1]
    heard = ros.listen("cmrse_ros/FbgStrain", "/sensors/right_fibre", reliable=False)
    with FbgsEmulator(shipped("prototype"), lambda *_: true) as emulator:
        ros.start("fbgs_node", system=config("prototype"), host="127.0.0.1", port=emulator.port)
        ros.until(lambda: heard)
        np.testing.assert_allclose(
            np.reshape(heard[0].strain, (-1, heard[0].cores)), true["right_fibre"], atol=1e-8
        )
        emulator.switch("bad_status")
        ros.until(lambda: ros.says("fbgs: sensor left_fibre", "status"))
        refusal = ros.call("std_srvs/Trigger", "/fbgs/zero")
        assert (refusal.success, "channel 4" in refusal.message) == (False, True)
        emulator.switch("straight")
        ros.until(lambda: ros.says("fbgs: sensor left_fibre", "ok"))
        assert ros.call("std_srvs/Trigger", "/fbgs/zero").success
    assert (tmp_path / f"cmrse_ros/fbgs_127.0.0.1_{emulator.port}.json").is_file()
