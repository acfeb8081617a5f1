import pickle

import pytest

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
        ({"format": 2}, "reads format 1, not 2"),
        ({"truth": {"Tip": TIP}}, "has the name of sensors.tip"),
        ({"truth": {"t": TIP | {"topic": "/sensors/tip"}}}, "is taken by 'tip'"),
        ({"bodies": {"bar": {}}}, "is joined to nothing"),
    ],
)
def test_mistakes_that_span_entries(sections, words):
    with pytest.raises(ValueError, match=words):
        changed(shipped("single_rod"), **sections)
