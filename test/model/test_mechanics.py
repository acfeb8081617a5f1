import pickle

import pytest
from mechanics_support import CONTACT, cantilever, tendon

from cmrse_ros.model.editing import without_mechanics

LIMP = {"stiffness": None}
GAUGE = {"type": "wrench", "load": "contact", "sigma": 0.01}


@pytest.mark.parametrize(
    ("rod", "sections", "words"),
    [
        (LIMP, {"loads": CONTACT}, "no stiffness, so no load can be estimated"),
        (LIMP, {"actuators": {"t": tendon()}}, "a tension says nothing"),
        (LIMP | {"rest_curvature": [0, 1, 0]}, {}, "add 'stiffness'"),
        ({"twist": False}, {}, "a large GJ"),
        ({"fixed": ["base_pose", "tip_strain"]}, {}, "list only poses"),
        ({}, {"actuators": {"t": tendon(to=0.5)}}, "past the tip"),
        ({}, {"actuators": {"t": tendon(to="base")}}, "must end beyond the base"),
        ({}, {"actuators": {"t": tendon(radius=8)}}, "give metres"),
        ({}, {"actuators": {"t": tendon(angle=120)}}, "looks like degrees"),
        ({}, {"actuators": {"t": tendon(reading="force")}}, "is not known"),
        ({}, {"loads": {"arm": CONTACT["contact"]}}, "has the name of rods.arm"),
        ({}, {"loads": {"a": {"part": "arm", "sigma": 1}}}, "give an arclength"),
        ({}, {"loads": {"a": {"part": "arm", "at": 0.1, "sigma": 0}}}, "usual size"),
        ({}, {"sensors": {"g": GAUGE}}, "declare it under 'loads'"),
        ({}, {"sensors": {"g": GAUGE}, "loads": CONTACT}, "allows nothing along 'rx'"),
    ],
)
def test_mistakes_are_explained(rod, sections, words):
    with pytest.raises(ValueError, match=words):
        cantilever(rod, **sections)


def test_mechanics_survive_a_copy_and_can_be_taken_out():
    gauge = GAUGE | {"type": "force"}
    system = cantilever(loads=CONTACT, actuators={"t": tendon()}, sensors={"g": gauge})
    assert pickle.loads(pickle.dumps(system)) == system
    assert system.has_mechanics()
    assert not without_mechanics(system).has_mechanics()
