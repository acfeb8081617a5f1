"""Each kind of advice that `cmrse check` prints is followed to the letter, and must then work."""

import json
import re

import pytest
from ruamel.yaml import YAML

from cmrse_ros.cli import main
from support import case, leaning_pair

ARM = {"length": 0.2, "nodes": 5}
STIFF = ARM | {"stiffness": [0.01, 0.01, 0.01]}
TIP = {"type": "pose", "part": "arm", "at": "tip", "sigma": 0.001}
MARKER = TIP | {"type": "position"}
FIBRE = {"type": "fbg", "part": "arm", "at": [0, 0.1, 0.2], "core_radius": 4e-5, "sigma": 1e-5}
GAUGE = {"type": "strain", "part": "arm", "at": [0, 0.2], "axes": ["rx", "ry"], "sigma": 1}
FEED = {"feed": {"type": "length", "part": "arm", "sigma": 1e-4}}


def robot(arm=ARM, sections=None, **sensors):
    return {"format": 2, "rods": {"arm": arm}, "sensors": sensors} | (sections or {})


def load(text):
    return YAML(typ="safe").load(text)


@pytest.fixture
def check(tmp_path, capsys):
    def checked(system):
        (tmp_path / "s.yaml").write_text(json.dumps(system))
        return main(["check", str(tmp_path / "s.yaml")]), capsys.readouterr().out

    return checked


def followed(system, advice):
    """Return a system with the changes that some words ask for."""
    system = json.loads(json.dumps(system))
    if "write 'format: 2'" in advice:
        system["format"] = 2
    for keys, rods in re.findall(r"'(\w+: [^']*)' to (rods\.\w+(?: and rods\.\w+)*)", advice):
        for rod in re.findall(r"rods\.(\w+)", rods):
            system["rods"][rod] |= load(keys)
    for line in re.findall(r"^  (\w+: {.*})$", advice, re.M):
        system["sensors"] |= load(line)
    return system


@pytest.mark.parametrize(
    ("system", "kinds"),
    [
        ({"rods": {"arm": {"length": 0.55, "nodes": 11}}, "sensors": {"tip": TIP}}, ["format"]),
        (robot(fibre=FIBRE), ["twist: false"]),
        (robot(gauge=GAUGE), ["tip_strain", "type: position"]),
        (robot(STIFF | {"fixed": []}, tip=MARKER), ["type: pose"]),
        (robot(ARM | {"fixed": []}, added1=MARKER), ["added3"]),
        (
            robot(
                STIFF,
                {
                    "bodies": {"cup": {}},
                    "joints": {
                        "ball": {
                            "type": "spherical",
                            "a": {"part": "arm", "at": "tip"},
                            "b": {"part": "cup"},
                        }
                    },
                },
                tip=TIP,
            ),
            ["type: pose, part: cup"],
        ),
        (leaning_pair().model_dump(exclude_unset=True, mode="json"), ["format"]),
    ],
    ids=["format", "twist", "bending", "stiff", "free", "body", "motion"],
)
def test_each_cure_determines_the_robot(check, system, kinds):
    code, out = check(system)
    assert code == 1 or re.search("no effect here, since the twist of 'b' has a sigma of", out)
    cures = re.findall(
        r"^([^\n]*enough.*?) ?The largest position sigma is then (.*?) mm", out, re.M | re.S
    )
    assert len(cures) == len(kinds), out
    for (advice, sigma), kind in zip(cures, kinds, strict=True):
        assert kind in advice
        code, after = check(followed(system, advice))
        assert code == 0
        assert f"With all sensors: determined; the largest position sigma is {sigma} mm" in after
        assert "Warning" not in after


def test_no_cure_is_given_if_none_has_worked(check, monkeypatch):
    monkeypatch.setattr("cmrse_ros.cli.check.cures._MOST_ADDED", 1)
    code, out = check(robot(ARM | {"fixed": []}, tip=MARKER))
    assert (code, "enough" in out, "No cure was found" in out) == (1, False, True)


def test_a_touch_that_cannot_be_placed(check):
    touch = {"touch": {"part": "arm", "at": [0.05, 0.2], "sigma": 0.3}}
    system = robot(STIFF | {"model_error": 0.03}, {"loads": touch}, tip=MARKER)
    _, out = check(system)
    assert re.search("place, as the touch moves: (not|barely) seen", out)
    advice, promise = re.search(
        "To place 'touch', (.*)\nIts place is then (seen.*?)\n", out, re.S
    ).groups()
    assert f"as the touch moves: {promise}" in check(followed(system, advice))[1]


def shared(name):
    return load((case("../faults") / "system_files" / f"{name}.yaml").read_text())


SECOND = {"rods": {"arm": ARM, "other": ARM}}


@pytest.mark.parametrize(
    ("system", "words", "keys", "value"),
    [
        (
            robot(tip=TIP, f=FIBRE | {"core_radius": 0.0375}),
            "such as (.*).",
            "sensors f core_radius",
            None,
        ),
        (robot(tip=TIP | {"sigma": 1}), "such as (.*).", "sensors tip sigma", None),
        (
            robot(tip=TIP | {"type": "pose_5dof"}, base=TIP | {"at": 0.1}),
            "add offset: (.*).",
            "sensors tip offset",
            None,
        ),
        ("second_rod_still_fixed", "add fixed: (.*).", "rods s2 fixed", None),
        (
            robot(ARM, SECOND, a=TIP, b=TIP | {"part": "other"}),
            "give it a 'base'",
            "rods other base",
            {"xyz": [0, 0.1, 0]},
        ),
        (
            robot(ARM, {"actuators": FEED}, tip=TIP, foot=GAUGE | {"at": [0]}),
            "write ('base')",
            "sensors foot at",
            None,
        ),
    ],
    ids=["core radius", "sigma", "coil", "fixed", "base", "behind the base"],
)
def test_each_warning_of_a_mistake_goes_once_it_is_heeded(check, system, words, keys, value):
    system = shared(system) if isinstance(system, str) else json.loads(json.dumps(system))
    found = re.search(f"Warning: .*{words}", check(system)[1])
    section, name, key = keys.split()
    system[section][name][key] = value or load(found[1])
    code, out = check(system)
    assert code == 0
    assert "Warning" not in out
