import numpy as np
import pytest
from driven_rod import driven, joint_message, readings_at

from cmrse_ros import System
from cmrse_ros.messages import store
from cmrse_ros.messages.arrays import FLOAT_ARRAY, JOINT_STATE, float_array
from cmrse_ros.messages.encoders import BOOL, FLUID_PRESSURE, encoder_codecs, encoder_columns


def plain(decoded):
    return {name: v if isinstance(v, str) else v.item() for name, v in decoded[1].items()}


def test_each_topic_gets_one_message_which_gives_the_readings_back():
    system = driven(depth={"joint": "z axis"}, spin={"topic": "motor", "index": 2})
    joints, array = encoder_codecs(system)
    assert (joints.topic, joints.message_type) == ("joint_states", JOINT_STATE)
    assert (array.topic, array.message_type) == ("motor", FLOAT_ARRAY)
    decoded = joints.decode(joints.encode(5, readings_at(1.0)))
    assert (decoded[0], plain(decoded)) == (5, {"depth": 0.13, "stage": -0.005})
    decoded = array.decode(array.encode(5, {"spin": np.array([0.3])}))
    assert (decoded[0], plain(decoded)) == (0, {"spin": 0.3})
    assert array.encode(5, {"depth": 0.1}) is None


def test_a_joint_that_never_comes_is_named_with_those_that_do():
    (codec,) = encoder_codecs(driven())
    assert codec.absence("depth") == ""
    assert plain(codec.decode(joint_message(0, ["wrist", "spin"], [1, 2]))) == {"spin": 2}
    assert plain(codec.decode(joint_message(0, ["Depth", "stage"], []))) == {}
    assert "no joint 'depth', only 'wrist', 'spin', 'Depth', 'stage'" in codec.absence("depth")
    assert "no position for the joint 'stage'" in codec.absence("stage")
    assert codec.absence("spin") == ""


@pytest.mark.parametrize(
    ("names", "positions", "words"),
    [(["a", "spin"], [1], "2 names and 1 positions"), (["spin", "spin"], [1, 2], "twice")],
)
def test_a_position_in_doubt_is_refused(names, positions, words):
    (codec,) = encoder_codecs(driven())
    (problem,) = codec.decode(joint_message(0, names, positions))[1].values()
    assert words in problem


def test_an_array_that_is_too_short_costs_only_the_encoders_past_its_end():
    keys = {name: {"topic": "all", "index": k} for k, name in enumerate(("depth", "stage", "spin"))}
    (codec,) = encoder_codecs(driven(**keys))
    assert plain(codec.decode(float_array(np.array([0.1, np.nan])))) == {
        "depth": 0.1,
        "spin": "has only 2 numbers, and 'index' is 2, counted from 0",
    }
    assert codec.absence("stage") == "has no number at index 1"


def test_joints_of_one_name_on_two_topics_get_columns_of_their_own():
    shared = driven(depth={"joint": "j1"}, stage={"joint": "j1"})
    assert list(encoder_columns(shared).values()) == ["j1", "j1", "spin"]
    apart = driven(depth={"joint": "j1"}, stage={"joint": "j1", "topic": "other"})
    assert list(encoder_columns(apart).values()) == ["depth", "stage", "spin"]


def gripping(chamber=None, switch=None):
    """Return the codecs of a chamber and of two switches, with more keys for each kind."""
    joint = {"a": {"part": "arm", "at": "tip"}, "b": {"part": "world"}}
    air = {"type": "pressure", "part": "arm", "area": 1e-4, "radius": 0.01, "sigma": 100}
    return encoder_codecs(
        System(
            rods={"arm": {"length": 0.2, "nodes": 4, "stiffness": [1, 1, 1]}},
            joints={"near": joint, "far": joint},
            actuators={"air": air | (chamber or {})}
            | {n: {"type": "switch", "holds": n, **(switch or {})} for n in ("near", "far")},
        )
    )


def test_a_pressure_is_an_effort_and_a_switch_a_position():
    (codec,) = gripping()
    data = codec.encode(5, readings := {"air": 2e4, "near": 1.0, "far": 0.0})
    message = store.deserialize(JOINT_STATE, data)
    assert (message.effort[0], *message.position[1:]) == (2e4, 1, 0)
    assert plain(codec.decode(data)) == readings


def test_on_topics_of_their_own_they_may_be_a_fluid_pressure_and_a_bool():
    air, grip = gripping({"topic": "air"}, {"topic": "grip", "joint": "jaw"})
    pressure = store.serialize(store.kind(FLUID_PRESSURE)(store.header(5, "valve"), 2e4, 9.0))
    decoded = air.decode(pressure, FLUID_PRESSURE)
    assert (decoded[0], plain(decoded), air.unread) == (5, {"air": 2e4}, set())
    for closed in (True, False):
        decoded = grip.decode(store.serialize(store.kind(BOOL)(closed)), BOOL)
        assert (decoded[0], plain(decoded)) == (0, {"near": closed, "far": closed})
    assert plain(grip.decode(pressure, BOOL))["far"] == f"is not a valid {BOOL}"
    assert (air.has_switch, grip.has_switch) == (False, True)


def test_one_bool_cannot_stand_for_two_joints():
    _, grip = gripping(switch={"topic": "grip"})
    assert grip.accepted_types == (JOINT_STATE,)
    assert f"a 'topic' of its own for a {BOOL}" in grip.needs()
