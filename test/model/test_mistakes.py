import pytest

from cmrse_ros import load_system
from cmrse_ros.model.mistakes import likely_mistakes

ARM = {"length": 0.2, "nodes": 5}
TUBES = ARM | {"tubes": {"only": {"length": 0.2, "stiffness": [1, 1, 1]}}}
COIL = {
    "type": "pose_5dof",
    "part": "arm",
    "at": 0,
    "sigma": 0.001,
    "offset": {"xyz": [0, 0, 0.01]},
}


@pytest.mark.parametrize(("arm", "count"), [(ARM, 1), (TUBES, 0), (ARM | {"base_sigma": 0.01}, 0)])
def test_a_base_is_told_to_go_free_only_if_it_may(arm, count):
    rods = {"carrier": ARM | {"base": {"xyz": [-0.2, 0, 0]}}, "arm": arm}
    joint = {"a": {"part": "carrier", "at": "tip"}, "b": {"part": "arm", "at": "base"}}
    system = load_system({"format": 2, "rods": rods, "joints": {"link": joint}})
    assert sum("add fixed: []" in words for words in likely_mistakes(system)) == count


def test_a_coil_with_an_offset_at_the_start_of_tubes():
    system = load_system({"format": 2, "rods": {"arm": TUBES}, "sensors": {"coil": COIL}})
    across, behind = likely_mistakes(system)
    assert across.endswith("add rpy: [0, 1.5707963, 0] to its 'offset'.")
    assert "write 'base'" in behind


@pytest.mark.parametrize(
    ("keys", "ignored"),
    [
        ({"type": "orientation", "tf": "imu"}, []),
        ({"type": "orientation", "tf": "imu", "topic": "all", "index": 0}, ["topic", "index"]),
        ({"type": "pose", "sigma": "message", "offset_sigma": 0}, []),
        ({"type": "pose", "sigma": "message", "offset_sigma": 0.002}, ["offset_sigma"]),
    ],
)
def test_a_key_that_is_ignored_is_named(keys, ignored):
    sensor = {"part": "arm", "at": "tip", "sigma": 0.01} | keys
    system = load_system({"format": 2, "rods": {"arm": ARM}, "sensors": {"s": sensor}})
    named = [words.partition(" has no effect")[0] for words in likely_mistakes(system)]
    assert named == [f"sensors.s.{key}" for key in ignored]
