import pickle

import pytest

from cmrse_ros import System, load_system
from support import changed, one_rod, shipped

TIP = {"type": "position", "part": "arm", "at": "tip", "sigma": 1}


@pytest.mark.parametrize(("value", "on"), [(None, True), (True, True), ({}, True), (False, False)])
def test_the_spellings_of_motion_survive_a_copy(value, on):
    system = changed(one_rod({}), motion=value)
    assert bool(system.motion) == bool(pickle.loads(pickle.dumps(system)).motion) == on


def test_topics():
    system = changed(one_rod({"a": TIP, "b": TIP | {"topic": "/camera/b"}}), truth={"c": TIP})
    assert [system.topic(name) for name in "abc"] == ["sensors/a", "/camera/b", "truth/c"]


@pytest.mark.parametrize(
    ("sections", "words"),
    [
        ({"format": 3}, "reads format 1 or 2, not 3"),
        ({"truth": {"Tip": TIP}}, "has the name of sensors.tip"),
        ({"truth": {"t": TIP | {"topic": "/sensors/tip"}}}, "is taken by 'tip'"),
        ({"bodies": {"bar": {}}}, "is joined to nothing"),
    ],
)
def test_mistakes_that_span_entries(sections, words):
    with pytest.raises(ValueError, match=words):
        changed(shipped("single_rod"), **sections)


def tracked(*sources):
    tip = {"type": "pose", "part": "arm", "at": "tip", "sigma": 1}
    return one_rod({f"s{k}": tip | source for k, source in enumerate(sources)})


def test_entries_share_tf_and_pose_arrays():
    system = tracked({"tf": "a"}, {"tf": "b"}, *({"topic": "all", "index": k} for k in (0, 1)))
    assert [system.topic(name) for name in system.sensors] == ["/tf", "/tf", "all", "all"]


@pytest.mark.parametrize(
    ("sources", "words"),
    [
        ([{"tf": "a"}, {"tf": "a"}], "taken by 's0'"),
        ([{"topic": "all", "index": 0}] * 2, "taken by 's0'"),
        ([{"topic": "all"}, {"topic": "/all", "index": 0}], "taken by 's0'"),
        ([{"tf": "a", "topic": "b"}], "beside 'tf'"),
        ([{"tf": "a", "index": 0}], "beside 'tf'"),
        ([{"topic": "/tf"}], "name the one to read with 'tf'"),
        ([{"tf": "a", "sigma": "message"}], "TF gives no covariance"),
        ([{"index": 0, "sigma": "message"}], "a PoseArray gives no covariance"),
        ([{"tf": "world"}], "the system's own frame"),
        ([{"tf": "a b"}], "not a TF frame"),
    ],
)
def test_a_source_that_is_ambiguous(sources, words):
    with pytest.raises(ValueError, match=words):
        tracked(*sources)


def test_a_copy_remembers_whether_origin_was_given():
    copy = pickle.loads(pickle.dumps(tracked({}, {"origin": {}})))
    assert ["origin" in s.model_fields_set for s in copy.sensors.values()] == [False, True]


@pytest.mark.parametrize("name", ["prototype", "touch", "tubes", "soft_arm", "handover"])
def test_a_whole_dump_is_a_valid_system(name):
    dump = load_system(name).model_dump()
    assert System.model_validate(dump).model_dump() == dump
