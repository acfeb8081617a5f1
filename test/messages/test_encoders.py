import numpy as np
import pytest
from driven_rod import driven, joint_message, readings_at

from cmrse_ros.messages.arrays import FLOAT_ARRAY, JOINT_STATE, float_array
from cmrse_ros.messages.encoders import encoder_codecs, encoder_columns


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
