import pytest

from cmrse_ros import load_system
from cmrse_ros.model.editing import write_edited

TEXT = """\
# Müller's robot
Rods:
  left: &rod {length: 0.2, nodes: 5}
  right: *rod
sensors:
  a: &coil  # the first
    type: position
    part: left
    at: tip
    SIGMA:
      - 0.001  # along
      - 0.002
      - 0.003
  b:
    <<: *coil
    part: right
"""


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252", "utf-16"])
def test_comments_stay_and_aliases_do_not_spread_a_change(tmp_path, encoding):
    (tmp_path / "old.yaml").write_text(TEXT, encoding)
    changes = {("sensors", "a", "sigma"): [0.004, 0.005, 1e-06], ("rods", "right", "qc"): [1.0] * 6}
    write_edited(tmp_path / "old.yaml", changes, tmp_path / "new.yaml")
    new = load_system(tmp_path / "new.yaml")
    assert [new.sensors[name].sigma for name in "ab"] == [
        (0.004, 0.005, 1e-6),
        (0.001, 0.002, 0.003),
    ]
    assert [rod.qc[0] for rod in new.rods.values()] == [0.02, 1.0]
    for comment in ("# Müller's robot", "# the first", "# along"):
        assert comment in (tmp_path / "new.yaml").read_text("utf-8")


def test_a_change_to_one_section_spreads_to_no_rod_that_shares_it(tmp_path):
    (tmp_path / "old.yaml").write_text(
        "rods:\n"
        "  a: &rod {length: 0.2, nodes: 5, sections: [{to: 0.1, density: 1}]}\n"
        "  b: {<<: *rod, nodes: 6}\n"
        "  c: {<<: *rod, nodes: 7}\n"
    )
    changes = {("rods", name, "sections", "0", "density"): k for name, k in (("a", 2), ("b", 3))}
    write_edited(tmp_path / "old.yaml", changes, tmp_path / "new.yaml")
    rods = load_system(tmp_path / "new.yaml").rods.values()
    assert [rod.sections[0].density for rod in rods] == [2, 3, 1]


def test_a_new_key_reaches_no_entry_of_another_type_through_a_merge(tmp_path):
    (tmp_path / "old.yaml").write_text(
        "rods: {arm: {length: 0.2, nodes: 5}}\n"
        "sensors:\n"
        "  coil: &coil {type: pose, part: arm, at: tip, sigma: 0.01}\n"
        "  gauge: {<<: *coil, type: strain}\n"
    )
    origin = {"xyz": [0.123456, 0.234567, 0.345678], "rpy": [0.123456, 0.234567, 0.345678]}
    changes = {("sensors", "coil", "origin"): origin}
    write_edited(tmp_path / "old.yaml", changes, tmp_path / "new.yaml")
    sensors = load_system(tmp_path / "new.yaml").sensors
    assert list(sensors["coil"].origin.xyz) == origin["xyz"]
    assert (sensors["gauge"].type, sensors["gauge"].sigma) == ("strain", (0.01,))
    assert max(map(len, (tmp_path / "new.yaml").read_text().splitlines())) <= 100
