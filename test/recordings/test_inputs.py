"""Load cells, IMUs, pressures, switches and tubes in recordings."""

from itertools import islice

import numpy as np
import pytest
from bags import write_ros1, write_ros2
from tables import folder_of

from cmrse_ros import InputError, load_system
from cmrse_ros.common import poses
from cmrse_ros.messages import store
from cmrse_ros.messages.store import full_name
from cmrse_ros.messages.writers import topic_writers
from cmrse_ros.model.editing import edited
from cmrse_ros.recordings.recording import Recording
from cmrse_ros.recordings.tables.writer import CsvFolder
from support import case, evaluated

AT_TIP = {"part": "arm", "at": "tip", "sigma": 0.01, "topic": "imu"}
ROBOT = load_system(
    {
        "format": 2,
        "gravity": [0, 0, -9.81],
        "motion": {},
        "rods": {"arm": {"length": 0.2, "nodes": 5, "stiffness": [0.01, 0.01, 0.01]}},
        "bodies": {"cup": {}},
        "joints": {"hand": {"a": {"part": "arm", "at": "tip"}, "b": {"part": "cup"}}},
        "actuators": {
            "air": {"type": "pressure", "part": "arm", "radius": 0.01, "area": 1e-4, "sigma": 500},
            "grip": {"type": "switch", "holds": "hand"},
        },
        "sensors": {
            "cell": {
                "type": "wrench",
                "part": "arm",
                "at": "base",
                "axes": ["x", "rz"],
                "sigma": 0.1,
            },
            "turn": AT_TIP | {"type": "orientation"},
            "gyro": AT_TIP | {"type": "gyroscope"},
            "tilt": AT_TIP | {"type": "accelerometer"},
        },
    }
)
READINGS = {
    "air": np.array([2e4]),
    "grip": np.array([1.0]),
    "cell": np.array([1.0, 2, 3, 0.1, 0.2, 0.3]),
    "turn": poses.exp(np.array([0, 0, 0, 0.1, -0.2, 0.3]))[:3, :3],
    "gyro": np.array([0.1, 0.2, 0.3]),
    "tilt": np.array([0, 1.0, 9.7]),
}


def read(folder, files, name, **keys):
    system = edited(ROBOT, {(ROBOT.section(name), name, key): own for key, own in keys.items()})
    path = folder_of(folder, {"gyro.csv": "time,x,y,z\n0,0,0,0\n"} | files)
    return np.array([sample.value for sample in Recording(system, path) if sample.name == name])


@pytest.mark.parametrize("form", ["csv", "mcap", "ros1"])
def test_what_is_written_is_read(tmp_path, form):
    messages = [
        (f"/{own.topic}", full_name(own.message_type), 7, own.encode(7, READINGS))
        for own in topic_writers(ROBOT)
    ]
    assert [topic for topic, *_ in messages].count("/imu") == 1
    if form == "csv":
        with CsvFolder(tmp_path / "run") as folder:
            folder.write_encoders(ROBOT, 7, READINGS)
            for name, sensor in ROBOT.sensors.items():
                folder.write_reading(name, sensor, 7, READINGS[name])
    elif form == "mcap":
        write_ros2(tmp_path / "run", messages)
    else:
        (tmp_path / "run").mkdir()
        write_ros1(tmp_path / "run" / "a.bag", messages)
    recording = Recording(ROBOT, tmp_path / "run")
    found = {sample.name: sample.value for sample in recording}
    for name, reading in READINGS.items():
        np.testing.assert_allclose(found[name], reading, atol=1e-12)
    assert recording.warnings == []


@pytest.mark.parametrize(
    ("text", "keys", "values"),
    [
        ("time,x,rz\n0,2,0.3\n", {}, [2, 0.3]),
        ("time;Fx [mN];Mz [N mm]\n0;2000;300\n", {"scale": -1}, [2, 0.3]),
        ("time,fx [mN],mz [N mm]\n0,2000,300\n", {"scale": 0.001}, [2000, 300]),
        ("time,x [V],rz [V]\n0,2,0.3\n", {"scale": 5}, [2, 0.3]),
        ("1,0,cell_link,2,0,0,0,0,0.3\n", {}, [2, 0.3]),
    ],
)
def test_a_load_cell_needs_only_the_columns_of_its_axes(tmp_path, text, keys, values):
    (reading,) = read(tmp_path, {"cell.csv": text}, "cell", **keys)
    np.testing.assert_allclose(reading[[0, 5]], values)


def test_a_load_cell_without_one_of_its_axes(tmp_path):
    with pytest.raises(InputError, match="has no column rz; this sensor needs time and x, rz"):
        read(tmp_path, {"cell.csv": "time,x,y,z\n0,1,2,3\n"}, "cell")


@pytest.mark.parametrize(
    ("text", "keys", "pascals"),
    [
        ("time,air [kPa]\n0,20\n", {}, 2e4),
        ("time;air\ns;bar\n0;0,2\n", {}, 2e4),
        ("time,air (psi)\n0,1\n", {}, 6894.757),
        ("__time,/joint_states/air/position,/joint_states/air/effort\n0,1,2e4\n", {}, 2e4),
        ("__time,/p/fluid_pressure,/p/variance\n0,2e4,0\n", {"topic": "p"}, 2e4),
        ("%time,field.name0,field.position0,field.effort0\n0,air,1,2e4\n", {}, 2e4),
        ("%time,field.fluid_pressure\n0,2e4\n", {"table": {"file": "actuators.csv"}}, 2e4),
    ],
)
def test_a_pressure(tmp_path, text, keys, pascals):
    assert read(tmp_path, {"actuators.csv": text}, "air", **keys).tolist() == [[pascals]]


def test_a_pressure_and_a_switch_on_topics_of_their_own(tmp_path):
    system = edited(ROBOT, {("actuators", name, "topic"): name for name in ROBOT.actuators})
    (gyro,) = topic_writers(system, ["gyro"])
    messages = [("/imu", full_name(gyro.message_type), 7, gyro.encode(7, READINGS))]
    for topic, message in (
        ("/air", store.kind("sensor_msgs/FluidPressure")(store.header(7, ""), 2e4, 0.0)),
        ("/grip", store.kind("std_msgs/Bool")(True)),
    ):
        messages.append((topic, message.__msgtype__, 8, store.serialize(message)))
    recording = Recording(system, write_ros2(tmp_path / "bag", messages), ["turn", "tilt"])
    assert {s.name: s.value.item() for s in recording if s.name != "gyro"} == {
        "air": 2e4,
        "grip": 1,
    }


def test_a_switch_in_numbers_or_in_words(tmp_path):
    text = "time,grip\n0,TRUE\n1,false\n2,1\n3,0\n"
    assert read(tmp_path, {"actuators.csv": text}, "grip").ravel().tolist() == [1, 0, 1, 0]


@pytest.mark.parametrize(
    ("name", "file"),
    [
        ("leg_cells", "system"),
        ("swing_slow", "cell"),
        ("soft_arm", "system"),
        ("tendon_rod_slow_free_space", "gyroscopes"),
        ("tubes", "system"),
    ],
)
def test_every_input_of_a_case_is_found(name, file):
    system = load_system(case(name) / f"{file}.yaml")
    recording = Recording(system, case(name))
    assert {s.name for s in islice(recording, 200)} == {*system.entries(), *system.encoders()}
    assert recording.warnings == []


def test_a_force_sensor_of_the_other_sign():
    folder = case("../faults") / "force_sensor_sign"
    figures = evaluated(load_system(folder / "system.yaml"), folder / "recording")
    assert figures["truth"]["touch"]["force_rms"] < 0.03
