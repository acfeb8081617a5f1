import math

import pytest
from driven_rod import ENCODERS, driven, readings_at

from cmrse_ros.common.errors import InputError, RecordingError
from cmrse_ros.model.editing import edited
from cmrse_ros.recordings.recording import Recording
from cmrse_ros.recordings.tables.writer import CsvFolder
from cmrse_ros.recordings.writing import write_readings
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


JOINTS = "%time,field.header.stamp,field.name0,field.position0,field.velocity0\n"
OTHERS = "5,500000000,other,0.9,0\n6,600000000,other,another,0.9,0.9\n"
COLUMN = {"name": "field.position0", "time_unit": "ns"}


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        (
            "__time,/js/a/position,/tip/pose/position/x\n1,0.1,\n2,,5\n",
            {"table": {"name": "/js/a/position"}},
        ),
        ("__time,/lab/joint_states/header/stamp,/lab/joint_states/depth/position\n2,1,0.1\n", {}),
        ("__time,/js/data.0,/js/data.1\n1,0.9,0.1\n", {"topic": "js", "index": 1}),
        (f"{JOINTS}7,1000000000,a,0.1,0\n", {"table": COLUMN}),
        (f"{JOINTS}{OTHERS}7,1000000000,a,0.1,0\n", {"table": COLUMN, "joint": "a"}),
        (f"{JOINTS}{OTHERS}7,1000000000,other,depth,0.9,0.1\n8,1000000001,depth,oth", {}),
        (f"{JOINTS}7,1000000000,depth,0.1,0\n8,1000000001,other,depth,0.9,0.1", {}),
        (f"{JOINTS}7,1000000000,3,0.1,0\n", {"joint": "3"}),
        ("%time,field.position0,field.name0,note\n1000000000,0.1,depth,good", {}),
        (f"{JOINTS}7,1000000000,other,depth,,0.1\n", {}),
        ("1,0,,other,depth,0.9,0.1\n2,0,,other,0.9\n", {}),
        ("%time,field.data\n1000000000,0.1\n", {"table": {"file": "actuators.csv"}}),
        ("time,frame,stamp\n1,0.1,7\n", {"joint": "frame"}),
        ("time,q[0],q[1]\ns,m,mm\n1,7,100\n", {"joint": "q[1]"}),
    ],
    ids=lambda value: "",
)
def test_a_joint_is_found_by_its_name_and_stamped_by_its_message(tmp_path, text, keys):
    assert read(tmp_path, text, depth=keys)[0] == {"depth": [(1, 0.1)]}


def test_the_second_of_two_arrays_is_not_read_since_it_may_be_either(tmp_path):
    head = JOINTS.replace("\n", ",field.effort0\n")
    keys = {"table": {"name": "field.velocity0"}}
    text = f"{head}7,1000000000,depth,9,0.1,9\n8,2000000000,depth,a,9,9,0.5,0.5\n"
    assert read(tmp_path, text, depth=keys)[0] == {"depth": [(1, 0.1)]}


def test_a_name_like_a_formula_stays_text(tmp_path):
    found, _ = read(tmp_path, [(0, {"depth": -0.1})], depth={"joint": "=SUM(1)"})
    assert found == {"depth": [(0, -0.1)]}
    assert (tmp_path / "run" / "actuators.csv").read_text().startswith("time,'=SUM(1),")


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
        ("time,depth,Depth\n0,1,2\n", {}, "has the column 'depth' twice"),
        ("time,depth\n0,deep\n", {}, "csv:2: column depth: "),
        ("time,depth\n2,1\n0,1\n", {}, "csv:3: time runs backwards"),
        (f"{JOINTS}{OTHERS}7,7,a,0.1,0\n", {"table": COLUMN}, "holds the joints other, a; name"),
        (f"{JOINTS}7,7,depth,a,1,2,3\n", {}, "csv:2: has 2 joints and 3 numbers"),
        ("time,depth [mm]\ns,m\n0,1\n", {}, "column depth: is in both mm and m"),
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


def test_a_last_row_that_is_cut_gives_only_its_whole_cells(tmp_path):
    found, (warning,) = read(tmp_path, "time,depth,stage,spin\n0,0.1,0.25,1\n1,0.2,0.2")
    assert found == {"depth": [(0, 0.1), (1, 0.2)], "stage": [(0, 0.25)], "spin": [(0, 1)]}
    assert "actuators.csv:3: the last row is cut short" in warning


def test_encoders_are_not_written_in_another_order_than_their_key_columns_gives(tmp_path):
    keys = {"table": {"columns": ["time", "stage", "depth", "spin"]}}
    batches = [(0, {name: readings_at(0.1)[name] for name in (*ENCODERS, "gauges")})]
    with pytest.raises(InputError, match="would be misread"):
        write_readings(driven(depth=keys, stage=keys), batches, tmp_path / "run", "csv")
