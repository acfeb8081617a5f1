import numpy as np

from cmrse_ros.supervision.frozen import FrozenReadings, FrozenValues
from support import one_rod, shipped


def test_a_pose_is_stuck_only_while_others_move():
    frozen, pose = FrozenReadings(shipped("prototype").sensors, ["tool"]), np.eye(4)
    assert not any(frozen.stuck({"tool": pose, "gauge": np.zeros(1)}) for _ in range(30))
    found = [frozen.stuck({"tool": pose, "gauge": np.full(1, k + 1.0)}) for k in range(11)]
    assert found == [[]] * 9 + [["tool"]] * 2
    assert frozen.stuck({"tool": 2 * pose}) == []


def test_a_reading_that_has_never_moved_may_be_meant_as_a_constant():
    gauges = {"type": "strain", "part": "arm", "at": [0.1], "sigma": 0.05}
    frozen = FrozenReadings(one_rod({"gauges": gauges}).sensors, ["gauges"])

    def stuck(value):
        return [
            frozen.stuck({"gauges": np.full(6, value), "tool": np.full(3, k)}) for k in range(20)
        ][-1]

    assert (stuck(0.0), stuck(1.0)) == ([], ["gauges"])


def test_a_grating_is_stuck_once_the_rest_of_its_core_has_moved():
    frozen, random = (
        FrozenValues(shipped("prototype").sensors["left_fibre"]),
        np.random.default_rng(0),
    )

    def stuck(level, held=0.0):
        values = level + 1e-7 * random.normal(size=(25, 4))
        values[:, 0], values[7, 2] = 0.0, held  # a compensated centre core is constant
        return set(frozen.stuck(values))

    assert not any(stuck(0.0) for _ in range(20))
    assert stuck(1e-4) == stuck(0.0) == {(7, 2)}
    assert stuck(0.0, 1e-9) == stuck(0.0, 2e-9) == set()
