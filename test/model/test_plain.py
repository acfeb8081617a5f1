"""Systems from a program's own values, changed and saved."""

import numpy as np
import pytest

from cmrse_ros import InputError, System, SystemFileError, load_system
from support import SHIPPED, current_config

ROD = {"rods": {"arm": {"length": 0.2, "nodes": 5}}}


def test_a_name_a_path_and_a_mapping_give_the_same_system():
    system = load_system(current_config("prototype"))
    assert load_system("prototype") == load_system(system) == system
    assert load_system(system.model_dump(exclude_unset=True)) == system
    assert load_system({"rods": {"arm": {"length": np.float32(0.25), "nodes": np.int64(5)}}})


@pytest.mark.parametrize("name", SHIPPED)
def test_a_saved_system_loads_as_it_was(name, tmp_path):
    (system := load_system(name)).save(tmp_path / "s.yaml")
    again = load_system(tmp_path / "s.yaml")
    assert (again, list(again.sensors)) == (system, list(system.sensors))
    with pytest.raises(InputError, match="exists already"):
        system.save(tmp_path / "s.yaml")
    system.save(tmp_path / "s.yaml", replace=True)


def test_a_change_gives_a_new_system():
    old = load_system("single_rod")
    new = old.changed(
        {
            "sensors.tip.offset.xyz": np.array([0, 0.01, 0]),
            "motion.horizon": 0.5,
            "truth.true_tip": None,
            "sensors.second": old.sensors["tip"],
        }
    )
    assert new.sensors["tip"].offset.xyz == (0, 0.01, 0)
    assert (new.motion.horizon, list(new.truth)) == (0.5, ["true_middle"])
    assert new.sensors["second"] == old.sensors["tip"]
    assert old == load_system("single_rod")


def endless():
    document = {}
    document["rods"] = document
    return document


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: load_system("prototyp"), "did you mean 'prototype'"),
        (lambda: load_system(3), "give a file, a shipped name or a mapping"),
        (lambda: load_system(endless()), "nests deeper than the limit"),
        (lambda: System(rods={"arm": {"lenght": 1}}), "^rods.arm.lenght: .*mean 'length'"),
        (lambda: System(**ROD, gravity=(0, "x", 0)), r"^gravity\[1\]: 'x' is not a number"),
        (lambda: System(**ROD).changed({"rods.amr.nodes": 3}), "did you mean 'arm'"),
        (lambda: System(**ROD).changed({"rods.arm.node": None}), "did you mean 'nodes'"),
        (lambda: System(**ROD).changed({"rods.arm.length": -1}), "rods.arm.length: must be pos"),
        (lambda: System(**ROD).changed({"rods.arm.nodes.x": 3}), "'nodes' has no keys"),
        (lambda: System(**ROD).changed([1]), "by their keys"),
    ],
)
def test_a_mistake_is_put_in_words(call, words):
    with pytest.raises(SystemFileError, match=words):
        call()
