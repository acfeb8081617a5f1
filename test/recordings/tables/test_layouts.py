import numpy as np
import pytest
from tables import NDI, POSE_FIELDS, QUALISYS, VICON, folder_of, positions

from cmrse_ros import InputError, load_system
from cmrse_ros.recordings.recording import Recording
from cmrse_ros.recordings.tables.columns import POSE_COLUMNS
from support import case, changed, evaluated, one_rod

POSE = "0.1,0,0,0,0,0.6,0.8"
IN_MM = "100,0,0,0,0,0.6,0.8"
SHUFFLED = ["time [ms]", "_", "qw", "qx", "qy", "qz", "x", "y", "z"]
OURS = "time,x,y,z,qx,qy,qz,qw\n"
EUROC = "#timestamp,p_RS_R_x,p_RS_R_y,p_RS_R_z,q_RS_w,q_RS_x,q_RS_y,q_RS_z\n"
TRANSFORM = [f"translation.{a}" for a in "xyz"] + [f"rotation.{a}" for a in "xyzw"]


def named(prefix, fields=POSE_FIELDS):
    names = ",".join(prefix + field for field in fields)
    return names.replace(".", "/") if prefix.startswith("/") else names


ROSTOPIC = f"%time,field.header.stamp,field.header.frame_id,{named('field.pose.')}\n"
TF = (
    "%time,"
    + named("field.transforms0.", ["header.frame_id", "child_frame_id"])
    + f",{named('field.transforms0.transform.', TRANSFORM)}\n"
    + f"1500000000,world,other,0.2,0,0,0,0,0,1\n1500000000,/world,/tool,{POSE}\n"
)
TOPICS = (
    f"__time,{named('/a/pose/')},{named('/lab/b/pose/pose/')}\n"
    f"1.4,0.2,0,0,0,0,0,1,,,,,,,\n1.5,,,,,,,,{POSE}\n"
)
ARRAY = (
    f"%time,{named('field.poses0.')},{named('field.poses1.')}\n1500000000,0.2,0,0,0,0,0,1,{POSE}\n"
)
MOTIVE = """Format Version,1.23,Take Name,t,Rotation Type,Quaternion,Length Units,Millimeters

,Type,Rigid Body,Rigid Body,Rigid Body,Rigid Body,Rigid Body,Rigid Body,Rigid Body,Marker,Marker,Marker
,Name,Disk,Disk,Disk,Disk,Disk,Disk,Disk,Disk:1,Disk:1,Disk:1
,ID,1,1,1,1,1,1,1,2,2,2
,,Rotation,Rotation,Rotation,Rotation,Position,Position,Position,Position,Position,Position
Frame,Time (Seconds),X,Y,Z,W,X,Y,Z,X,Y,Z
0,1.5,0,0,0.6,0.8,100,0,0,110,0,0
"""
IMU_FIELDS = [
    f"{name}.{axis}" if axis in "xyzw" else f"{name}_covariance{axis}"
    for name, axes in (
        ("orientation", "xyzw"),
        ("angular_velocity", "xyz"),
        ("linear_acceleration", "xyz"),
    )
    for axis in axes + "012345678"
]
IMU = ",".join(f"{part}{',0' * 9}" for part in ("0,0,0.6,0.8", "0.1,0.2,0.3", "0,0,9.80665"))
INERTIAL = {
    "orientation": [[0.28, -0.96, 0], [0.96, 0.28, 0], [0, 0, 1]],
    "gyroscope": [0.1, 0.2, 0.3],
    "accelerometer": [0, 0, 9.80665],
}


def system(**keys):
    return one_rod({"tip": {"type": "pose", "part": "arm", "at": "tip", "sigma": 0.1} | keys})


def table(**keys):
    return {"table": keys}


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        (f"1.5 {POSE}\n".replace(",", " "), table(columns="TUM")),
        (f"# run 4\n1.5\t{POSE}\n".replace(",", "  ").replace(".", ","), table(columns="tum")),
        (
            "1500, 7, 0.8, 0, 0, 0.6, 100, 0, 0\n",
            {"scale": 0.001} | table(columns=SHUFFLED),
        ),
        (f"t (ms),a [mm],b [mm],c [mm],q1,q2,q3,q0\n1500,{IN_MM}\n", table(columns="tum")),
        (f"# timestamp(s) tx ty tz qx qy qz qw\n1.5 {POSE}\n# end\n".replace(",", " "), {}),
        (f"Time (ms),X [mm],Y [mm],Z [mm],qx,qy,qz,qw\n1500,{IN_MM}\n", {}),
        (f"{OURS}\n[s],[mm],[mm],[mm],1,1,1,1\n1.5,{IN_MM}\n", {"scale": 0.001}),
        (f"{OURS},cm,cm,cm,,,,\n1.5,10,0,0,0,0,0.6,0.8\n", {}),
        (f"{OURS}1500000,{IN_MM}\n", {"scale": 0.001} | table(time_unit="us")),
        (f"{OURS[:-1]},x [mm],timestamp\n1.5,{POSE},7,8\n", {}),
        (f"Time (s),12,runs\nThe time of each run\n{OURS}1.5,{POSE}\n", {}),
        (f"{EUROC}1500000000,0.1,0,0,0.8,0,0,0.6\n", {}),
        (f"{EUROC}1.5,0.1,0,0,0.8,0,0,0.6\n", table(time_unit="s")),
        (f"{ROSTOPIC}1600000000,1500000000,world,{POSE}\n", table(name="/any/topic")),
        (f"{ROSTOPIC}1500000000,0,,{POSE}\n", {}),
        (f"{ROSTOPIC}0,1500000000,tracker,{POSE}\n", {"origin": {"xyz": [0, 0, 0]}}),
        (TF, {"tf": "tool"}),
        (ARRAY, {"index": 1}),
        (TOPICS, {"topic": "b"}),
        (TOPICS, table(name="/lab/b")),
        (f"__time,{named('/tf/world/tool/', TRANSFORM)}\n1.5,{POSE}\n", {"tf": "tool"}),
        (f"__time,/a/header/stamp,{named('/a/pose/')}\n9,1.5,{POSE}\n", {}),
        (f"{ROSTOPIC.upper()}-,-,-,-\n1,1500000000,world,{POSE}\n", {}),
        (f"__time,/a/header/header/stamp,{named('/a/pose/')}\n9,1.5,{POSE}\n", {}),
        (f"Tip position x over time\n{OURS}1.5,{POSE}\n", {}),
        (f"{OURS[:-1]},Frame,stamp,nanoseconds,child,strain0,s0_x\n1.5,{POSE},1,2,3,4,5,6\n", {}),
        (f"{OURS[:-1]},{named('goal.')}\n1.5,{POSE},1,1,1,0,0,0,1\n", {}),
        (f"1,500000000,world,{POSE}\n", {}),
        (f"Run 4\n1,500000000,,{POSE}\n".replace(",", ";").replace(".", ","), {}),
        (f"1,500000000,world,{POSE}{',0' * 36}\n", {}),
        (f"1,500000000,world,tool,{POSE}{',0' * 78}\n", {}),
        (f"1,0,world,other,{IN_MM}\n1,500000000,world,tool,{POSE}\n", {"tf": "tool"}),
        (f"1,500000000,7,{POSE}\n", table(columns=["time", "nanoseconds", "frame", *POSE_COLUMNS])),
        ("time qx qy qz qw x y z\n[s] - - - - [mm] [mm] [mm]\n1.5 0 0 0.6 0.8 100 0 0\n", {}),
        (f"%1.4 {POSE}\n1.5 {POSE}\n".replace(",", " "), table(columns="tum")),
        (f"{OURS}1.5,{POSE}\n{OURS}", {}),
        (f"{OURS}1.5,{POSE}\n1.6,0.1\n\n", {}),
        (
            f"__time,{named('/lab/b/pose/')},{named('/b/pose/')}\n1.5,{IN_MM},{POSE}\n",
            {"topic": "b"},
        ),
        (f"__time,/b/position/x,{named('/B/pose/')}\n1.5,7,{POSE}\n", {"topic": "b"}),
        (f"__time,/x/b/position/x,{named('/y/b/')}\n1.5,7,{POSE}\n", table(name="b")),
        (VICON, {}),
        (VICON.replace("\n\n", "\n5,0\n\n"), {}),
        (f"{VICON},,a,,,b,,,c\nFrame,Sub Frame{',X,Y,Z' * 3}\n", {}),
        (VICON.replace(",", ";").replace(".", ","), table(name="rod:tip")),
        (NDI, table(name="Port 2: b")),
        (MOTIVE, {}),
        (MOTIVE.replace(",", ";").replace(".", ","), table(name="disk")),
        (MOTIVE.replace(",Length Units,Millimeters", ""), {"scale": 0.001}),
    ],
    ids=lambda value: "",
)
def test_what_a_table_or_its_keys_say_is_read(tmp_path, text, keys):
    (sample,) = Recording(system(**keys), folder_of(tmp_path, {"tip.csv": text}))
    assert sample.stamp == 1_500_000_000
    expected = [[0.28, -0.96, 0, 0.1], [0.96, 0.28, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]]
    np.testing.assert_allclose(sample.value, expected)


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        ("1.5 0.1 0 0 0 0 0 1\n", {}, "has no header .*'table.columns'"),
        ("# the time of run 3\n1.5 0.1 0 0 0 0 0 1\n", {}, "has no header"),
        (
            MOTIVE.replace("Disk:1", "Disk"),
            {"type": "position"},
            "be 'Disk .Rigid Body.', 'Disk .Marker.'",
        ),
        ("1 2 3 4 5 6 7 8 9 10 11 12\n", table(columns="tum"), "has no row of 8 cells"),
        (f"time,x,y,z,q0,q1,q2,q3\n1,{POSE}\n", {}, "has no column qx.*'table.columns'"),
        (f"{EUROC}1,{POSE}\n", table(columns="tum"), "header has qw in column 5"),
        (f"{EUROC}1.5,{POSE}\n", {}, ":2: .*not in whole nanoseconds"),
        (f"{OURS}s,m,m,m,,,,\n1,{POSE}\n", {"scale": 0.001}, "x in m, but .*'scale' is 0.001"),
        (f"{OURS}s,mm,,,,,,\n1,{POSE}\n", {}, "does not give the unit of y"),
        (f"{OURS}s,ft,ft,ft,,,,\n1,{POSE}\n", {}, "column x: cannot be in 'ft'"),
        (f"{OURS}s,m,m,m,deg,deg,deg,\n1,{POSE}\n", {}, "column qx: cannot be in 'deg'"),
        (f"{OURS}ms,m,m,m,,,,\n1,{POSE}\n", table(time_unit="s"), "times in ms, but"),
        (f"{ROSTOPIC}1,1,tracker,{POSE}\n", {}, ":2: is in the frame 'tracker'.*'origin'"),
        (f"__time,{named('/tf/arm/tool/', TRANSFORM)}\n1,{POSE}\n", {}, "in the frame 'arm'"),
        (TF, {}, ":3: holds the frames other and tool"),
        (TF, {"tf": "toll"}, "has no frame 'toll'; did you mean 'tool'"),
        (ARRAY, {}, "could be 'poses.0.', 'poses.1.'"),
        (ARRAY, {"index": 2}, "lacks columns of poses.2."),
        (TOPICS, {}, "could be '/a/pose', '/lab/b/pose/pose'; .*'table.name'"),
        (MOTIVE, table(name="Disc"), "has no 'Disc'; did you mean 'Disk'"),
        (MOTIVE, table(name="Disk:1"), "no column qx.*export a rigid body"),
        (MOTIVE, {"scale": 1}, "x in millimeters, but"),
        (MOTIVE, {"type": "position"}, "could be 'Disk', 'Disk:1'"),
        (MOTIVE.replace(",W,", ",,"), table(name="Disk"), "no column qw.*'Quaternion'"),
        (VICON.replace("RW", ""), {}, "no column qw for 'rod:tip'.*as a quaternion"),
        (VICON.replace("Objects", "Devices"), {}, "does not start with 'Trajectories'"),
        (VICON.replace("\n2\n", "\n0\n"), {}, "gives its frames a second as '0'"),
        (QUALISYS, table(name="tip"), "no column qx.*the type 'position'"),
        (QUALISYS.replace("MARKER_NAMES", "BODY_NAMES"), {}, "is a 6D export"),
        (QUALISYS + "Total,0,0,100,0,0\n", {"type": "position"}, ":5: column 1: 'Total' is not"),
        (NDI, {}, "could be 'Port 1: a', 'Port 2: b'"),
        (
            NDI.replace("1,OK,5,5,5,Port", "0,Port").replace(",0\n", ",0,,,,\n"),
            table(name="Port 2: b"),
            ":2: has 'OK' where its header has 'Port 2: b'",
        ),
        (NDI.replace("Time [sec]", ""), table(name="Port 2: b"), "no column 'time'.*'table.rate'"),
        (f"0,0,world,{POSE}\n" * 2, {}, "its messages have no stamps"),
        (f"a,b,c,qx,qy,qz,qw,x,y,z\n1,0,world,{POSE}\n", {}, "has no header"),
        (b"PK\3\4" + OURS.encode(), {}, "is a workbook .*save its table as CSV"),
        (MOTIVE.replace(",Length Units,Millimeters", ""), {}, "does not give the unit of x"),
    ],
    ids=lambda value: "",
)
def test_what_is_ambiguous_or_contradictory_is_refused(tmp_path, text, keys, message):
    with pytest.raises(InputError, match="tip.csv.*" + message):
        list(Recording(system(**keys), folder_of(tmp_path, {"tip.csv": text})))


def test_a_marker_is_a_position(tmp_path):
    marker = system(type="position", table={"name": "Disk:1"})
    folder = folder_of(tmp_path, {"take.csv": MOTIVE, "notes.txt": "Disk:1 came loose"})
    assert positions(marker, folder) == [("tip", 1.5, [0.11, 0, 0])]


def test_a_lone_export_of_tf_serves_every_sensor_that_names_a_frame(tmp_path):
    keys = {"type": "pose", "part": "arm", "at": "tip", "sigma": 0.1}
    robot = one_rod({"a": keys | {"tf": "other"}, "b": keys | {"tf": "tool"}})
    found = positions(robot, folder_of(tmp_path, {"tf.csv": TF}) / "tf.csv")
    assert found == [("a", 1.5, [0.2, 0, 0]), ("b", 1.5, [0.1, 0, 0])]


def test_a_trackers_empty_row_is_a_missing_reading(tmp_path):
    recording = Recording(system(), folder_of(tmp_path, {"tip.csv": f"{MOTIVE}1,1.6{',' * 10}\n"}))
    assert [type(event).__name__ for event in recording.events()] == ["Sample", "Refusal"]


def test_the_suffix_tum_names_the_columns(tmp_path):
    folder = folder_of(tmp_path, {"tip.tum": f"1.5,{POSE}\n".replace(",", " ")})
    assert positions(system(), folder) == [("tip", 1.5, [0.1, 0, 0])]


@pytest.mark.parametrize("unit", ["µε".encode(), "µm/m".encode("cp1252"), b"microstrain"])
def test_a_fibre_in_microstrain(tmp_path, unit):
    fibre = system(type="fbg", at=[0], core_radius=4e-5)
    text = b"time,s0_c0,s0_c1,s0_c2,s0_c3\ns" + (b"," + unit) * 4 + b"\n0,0,-280,150,130\n"
    (sample,) = Recording(fibre, folder_of(tmp_path, {"tip.csv": text}))
    np.testing.assert_allclose(sample.value, [[0, -280e-6, 150e-6, 130e-6]])


def test_a_message_with_an_old_stamp_costs_only_itself(tmp_path):
    rows = "".join(f"{k},{stamp}000000000,,{POSE}\n" for k, stamp in enumerate([5, 6, 4, 7]))
    recording = Recording(system(), folder_of(tmp_path, {"tip.csv": ROSTOPIC + rows}))
    assert [sample.stamp / 1e9 for sample in recording] == [5, 6, 7]
    assert "tip.csv:4: its stamp is 2 s before" in recording.warnings[0]


def test_a_topic_whose_columns_are_empty_gets_a_warning(tmp_path):
    text = TOPICS.replace(POSE, ",,,,,,")
    recording = Recording(system(topic="b"), folder_of(tmp_path, {"export.csv": text}))
    assert list(recording) == []
    assert "export.csv: has no row with a reading of 'tip'" in recording.warnings[0]


@pytest.mark.parametrize(
    ("rows", "times"),
    [
        ("0.000,0,0,0,0,0\n,,,,,\n1.5,0,0,100.5,0,0\n", [1.0]),
        ("TRAJECTORY_TYPES,Measured,Measured\n7,3.5,1.5,0,0,100.5,0,0\n8,4,1.5,0,0\n", [3.5]),
        (
            "Frame,Time,a X,a Y,a Z,a Type,tip X,tip Y,tip Z\n7,3.5,1,0,0,Measured,100.5,0,0\n",
            [3.5],
        ),
    ],
)
def test_qualisys_with_or_without_times_and_with_a_hidden_marker(tmp_path, rows, times):
    head = QUALISYS.rpartition("1.5,")[0].replace("middle", "the middle")
    text = (head + rows).replace(",", "\t")
    found = positions(system(type="position"), folder_of(tmp_path, {"trial.tsv": text}))
    assert found == [("tip", time, [0.1005, 0, 0]) for time in times]


def test_a_tool_of_ndi_counts_only_while_its_state_is_ok(tmp_path):
    head, row = NDI.replace("Time [sec]", "").splitlines(True)
    folder = folder_of(tmp_path, {"tip.csv": head + row.replace("OK,0.8", "Bad fit,0.8") + row})
    assert positions(system(table={"name": "Port 2: b", "rate": 4}), folder) == [
        ("tip", 0.25, [0.1, 0, 0])
    ]


def test_a_column_that_is_always_empty_gets_a_warning(tmp_path):
    recording = Recording(system(), folder_of(tmp_path, {"tip.csv": f"{OURS}1,0.1,0,0,0,0,0,\n"}))
    list(recording)
    assert "has no number in the column qw" in recording.warnings[0]


def inertial(folder, text, kinds=INERTIAL):
    keys = {"part": "arm", "at": "tip", "sigma": 0.1, "topic": "imu", "table": {"file": "imu.csv"}}
    sensors = {kind: keys | {"type": kind} for kind in kinds}
    robot = changed(one_rod({}), sensors=sensors, motion={}, gravity=[0, 0, -9.81])
    return list(Recording(robot, folder_of(folder, {"imu.csv": text})))


@pytest.mark.parametrize(
    ("text", "kinds"),
    [
        ("time,qx,qy,qz,qw\n1.5,0,0,0.6,0.8\n", ["orientation"]),
        (f"{OURS}1.5,{POSE}\n", ["orientation"]),
        (MOTIVE, ["orientation"]),
        ("time,x,y,z\ns,°/s,deg/s,rad/s\n1.5,5.729578,11.459156,0.3\n", ["gyroscope"]),
        ("time;x [g];y [g];z [g]\n1,5;0;0;1\n", ["accelerometer"]),
        ("time,qw,qx,qy,qz,gx,gy,gz,ax,ay,az\n1.5,0.8,0,0,0.6,0.1,0.2,0.3,0,0,9.80665\n", INERTIAL),
        (
            "#timestamp [ns],"
            + ",".join(f"{q}_RS_S_{a} [{u}]" for q, u in ("w-", ("a", "m s^-2")) for a in "xyz")
            + "\n1500000000,0.1,0.2,0.3,0,0,9.80665\n",
            ["gyroscope", "accelerometer"],
        ),
        (
            f"%time,{named('field.', ['header.stamp', 'header.frame_id', *IMU_FIELDS])}\n"
            f"9,1500000000,imu_link,{IMU}\n",
            INERTIAL,
        ),
        (f"__time,{named('/imu/', ['header.stamp', *IMU_FIELDS])}\n9,1.5,{IMU}\n", INERTIAL),
        (f"1,500000000,imu_link,{IMU}\n", INERTIAL),
    ],
    ids=lambda value: "",
)
def test_what_an_imu_gives(tmp_path, text, kinds):
    samples = inertial(tmp_path, text, kinds)
    assert [sample[1:3] for sample in samples] == [(kind, 1_500_000_000) for kind in kinds]
    for sample in samples:
        np.testing.assert_allclose(sample.value, INERTIAL[sample.name], atol=1e-7)


@pytest.mark.parametrize(
    ("text", "kind", "message"),
    [
        (f"1,0,imu,{IMU.replace('0.8,0', '0.8,-1')}\n", "orientation", "does not measure that"),
        (f"{ROSTOPIC}1,1,tracker,{POSE}\n", "orientation", "is in the frame 'tracker'"),
        (f"{ROSTOPIC}1,1,world,{POSE}\n", "gyroscope", "has no column x, y, z"),
        ("time,x [g],y [g],z [g]\n1,0,0,1\n", "gyroscope", "cannot be in 'g'; .*deg/s, rad/s"),
    ],
)
def test_what_is_no_reading_of_an_imu(tmp_path, text, kind, message):
    with pytest.raises(InputError, match=message):
        inertial(tmp_path, text, [kind])


@pytest.mark.parametrize(
    ("name", "file", "recording", "frames"),
    [
        ("frame_counter_column", "system", "recording", 20),
        ("ros2_echo_csv", "system", "recording", 120),
        ("ros2_echo_csv", "no_columns", "recording", 120),
        ("tracker_exports", "system", "vicon", 20),
        ("tracker_exports", "qualisys", "qualisys", 20),
        ("tracker_exports", "ndi", "ndi", 20),
    ],
)
def test_exports_that_users_have_brought(name, file, recording, frames):
    folder = case("../faults") / name
    robot = load_system(folder / f"{file}.yaml")
    figures = evaluated(robot, folder / recording)
    assert figures["frames"] == frames
    assert not robot.truth or figures["position_rms"] < 0.003


@pytest.mark.parametrize(
    ("path", "message"),
    [
        ("recording/tip.xlsx", "is a workbook"),
        ("tip.mat", "is a MATLAB file"),
        ("recording", "it has tip.xlsx .a workbook"),
    ],
)
def test_a_file_that_is_no_text_is_named(path, message):
    with pytest.raises(InputError, match=message):
        list(Recording(system(), case("../faults") / "workbook_not_named" / path))
