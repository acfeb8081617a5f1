import math

import pytest
from driven_rod import ENCODERS, driven, readings_at

from cmrse_ros.common.errors import RecordingError
from cmrse_ros.model.editing import edited
from cmrse_ros.recordings.recording import Recording
from cmrse_ros.recordings.tables.writer import CsvFolder
from support import recorded


def read(folder, text, **keys):
    """Return each encoder's times and readings in an actuators.csv, and the warnings."""
    system = driven(**keys)
    with CsvFolder(path := folder / "run") as tables:
        tables.write_reading("gauges", system.sensors["gauges"], 0, readings_at(0)["gauges"])
        if not isinstance(text, str):
            for stamp, readings in text:
                tables.write_encoders(system, stamp, readings)
    if isinstance(text, str):
        (path / "actuators.csv").write_text(text, "utf-8")
    recording, found = Recording(system, path), {}
    for sample in recording:
        if sample.name in ENCODERS:
            assert sample.value.shape == (1,)
            found.setdefault(sample.name, []).append((sample.stamp / 1e9, sample.value.item()))
    assert set(found) <= set(recording.names)
    return found, recording.warnings


def test_an_empty_cell_is_no_reading_and_other_columns_are_ignored(tmp_path):
    text = "A title\nSpin;time;tendon;q[0];stage\n0,5;0;slack;0,1;\n;0,001;;;0,2\n;0,002;1;;\n"
    found, warnings = read(tmp_path, text, depth={"joint": "q[0]"})
    assert found == {"depth": [(0, 0.1)], "spin": [(0, 0.5)], "stage": [(0.001, 0.2)]}
    assert not warnings


def test_what_is_written_is_read_back(tmp_path):
    rows = [(0, {"depth": 0.1, "spin": 1.0}), (10**6, {"stage": 0.2, "gauges": None})]
    found, warnings = read(tmp_path, rows, depth={"joint": 'a,"b"'}, spin={"delay": 0.01})
    assert found == {"depth": [(0, 0.1)], "spin": [(0, 1.0)], "stage": [(0.001, 0.2)]}
    assert not warnings


@pytest.mark.parametrize(
    ("text", "table"),
    [
        ("__time,/js/a/position,/tip/pose/position/x\n1,0.1,\n2,,5\n", {"name": "/js/a/position"}),
        (
            "%time,field.header.stamp,field.name0,field.position0\n1000000000,7,a,0.1\n",
            {"name": "field.position0", "time_unit": "ns"},
        ),
    ],
)
def test_a_column_of_an_export_of_joint_states(tmp_path, text, table):
    assert read(tmp_path, text, depth={"table": table})[0] == {"depth": [(1, 0.1)]}


def test_a_missing_or_empty_column_is_named(tmp_path):
    found, (missing, empty) = read(tmp_path, "time,depth,stage,spinn\n0,0.1,,3\n")
    assert found == {"depth": [(0, 0.1)]}
    assert "has no column spin; it has depth, stage, spinn; going on without spin" in missing
    assert "no row with a reading of 'stage'" in empty


@pytest.mark.parametrize(
    ("header", "keys", "value"),
    [
        ("time,depth [mm]", {}, 0.12),
        ("time,depth\ns,mm", {"scale": -1}, 0.12),
        ("time,depth [mm]", {"scale": 0.00101}, 120),
        ("time,depth (counts)", {"scale": 1e-5}, 120),
        ("time,spin [°]", {}, math.radians(120)),
        ("", {"table": {"columns": ["time", "depth"]}}, 120),
    ],
)
def test_a_unit_is_applied_once(tmp_path, header, keys, value):
    found, _ = read(tmp_path, f"{header}\n0,120\n", depth=keys, stage=keys, spin=keys)
    assert list(found.values()) == [[(0, pytest.approx(value))]]


@pytest.mark.parametrize(
    ("text", "keys", "words"),
    [
        ("time,depth [counts]\n0,1\n", {}, "csv:1: column depth: is in 'counts'; give its"),
        ("time,depth [mm]\n0,1\n", {"scale": 0.5}, "may or may not include that"),
        ("time,depth,Depth\n0,1,2\n", {}, "has the column depth twice"),
        ("time,depth\n0,deep\n", {}, "csv:2: column depth: "),
        ("time,depth\n2,1\n0,1\n", {}, "csv:3: time runs backwards"),
        ("0,1\n", {}, "start with a row such as time,depth,stage,spin"),
    ],
)
def test_what_cannot_be_read_is_refused(tmp_path, text, keys, words):
    with pytest.raises(RecordingError, match=words):
        read(tmp_path, text, depth=keys)


def test_an_actuator_cannot_be_left_out(tmp_path):
    with pytest.raises(RecordingError, match="'depth' is an actuator"):
        Recording(driven(), tmp_path, ["depth"])


def test_a_table_cannot_give_a_messages_covariance(tmp_path):
    recording = recorded("single_rod", tmp_path, 2)
    system = edited(recording.system, {("sensors", "tip", "sigma"): "message"})
    with pytest.raises(RecordingError, match=r"tip\.csv: no covariance .* sensors\.tip\.sigma"):
        list(Recording(system, recording.path))
