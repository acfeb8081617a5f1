"""Forces, wrenches and tensions in messages, bags and tables."""

import csv
from contextlib import closing

import numpy as np
import pytest
from loaded_rod import TENDON, loaded, pushed

from cmrse_ros import Estimator
from cmrse_ros.common import poses
from cmrse_ros.common.errors import RecordingError
from cmrse_ros.core.geometry.quaternions import pose_rows
from cmrse_ros.evaluation.evaluate import Evaluation
from cmrse_ros.evaluation.replay import write_replay
from cmrse_ros.evaluation.tables import tables
from cmrse_ros.messages import store
from cmrse_ros.messages.arrays import JOINT_STATE
from cmrse_ros.messages.encoders import encoder_codecs, encoder_columns
from cmrse_ros.messages.readings import ReadingCodec
from cmrse_ros.messages.transforms import TF_MESSAGE, transform_template
from cmrse_ros.messages.wrenches import VECTOR, WRENCH, wrench_field
from cmrse_ros.pipeline.pipeline import Pipeline
from cmrse_ros.recordings.bags.reader import BagReader
from cmrse_ros.recordings.bags.writer import BagWriter
from cmrse_ros.recordings.recording import Recording
from cmrse_ros.recordings.tables.writer import CsvFolder

VALUES = [0.1, -0.2, 0.3, 0.004, 0.005, -0.006]
BOTH = {
    "pull": TENDON | {"reading": "tension", "sigma": 0.01, "joint": "motor"},
    "draw": TENDON | {"reading": "displacement", "sigma": 1e-4, "joint": "motor", "angle": 2},
    "other": TENDON | {"reading": "tension", "sigma": 0.01, "angle": 4},
}


def with_cell(kind):
    cell = {"type": kind, "load": "touch", "sigma": 0.01}
    return loaded({"cell": cell}, load_sigma=[0.1] * 3 + [0.01] * 3)


def values(system, path, name="cell"):
    return [sample.value.tolist() for sample in Recording(system, path) if sample.name == name]


def table(folder, kind, text):
    (folder / "cell.csv").write_text(text, "utf-8")
    return values(with_cell(kind), folder)


def bag(folder, kind, message_type, frame, joined=True):
    vector = store.kind("geometry_msgs/Vector3")(*VALUES[:3])
    field = wrench_field(VALUES) if message_type == WRENCH else vector
    turned = poses.exp(np.array([0.3, 0.2, 0.1, 0, 0, np.pi / 2]))
    with closing(BagWriter(folder / "bag")) as writer:
        if joined:
            link = transform_template("world", ["plate"]).fill(1, pose_rows(turned))
            writer.write("/tf_static", TF_MESSAGE, 1, link)
        data = store.serialize(store.kind(message_type)(store.header(5, frame), field))
        writer.write("sensors/cell", message_type, 5, data)
    return values(with_cell(kind), folder / "bag")


@pytest.mark.parametrize(("kind", "size"), [("force", 3), ("wrench", 6)])
def test_what_is_written_is_read(tmp_path, kind, size):
    system, reading = with_cell(kind), np.array(VALUES[:size])
    codec = ReadingCodec(system, "cell")
    data = codec.encode(7, reading)
    assert store.deserialize(WRENCH, data).wrench.force.y == -0.2
    assert codec.decode(data)[1].tolist() == VALUES[:size]
    with CsvFolder(tmp_path / "csv") as folder:
        folder.write_reading("cell", system.sensors["cell"], 7, reading)
    header = (tmp_path / "csv" / "cell.csv").read_text().split()[0]
    assert header.split(",") == ["time", "x", "y", "z", "rx", "ry", "rz"][: size + 1]
    assert values(system, tmp_path / "csv") == [VALUES[:size]]


@pytest.mark.parametrize(
    "text",
    [
        "time,x [mN],y [mN],z [mN],rx [N mm],ry [mN·m],rz [N m]\n1,100,-200,300,4,5,-0.006\n",
        "time,x,y,z,rx,ry,rz\ns,N,N,N,Nm,Nm,Nm\n1,.1,-.2,.3,.004,.005,-.006\n",
        "Time,Tx,Ty,Tz,Fx,Fy,Fz\n1,.004,.005,-.006,.1,-.2,.3\n",
        "%time,"
        + ",".join(f"field.wrench.{half}.{axis}" for half in ("force", "torque") for axis in "xyz")
        + "\n1,.1,-.2,.3,.004,.005,-.006\n",
    ],
)
def test_units_and_the_columns_of_other_programs(tmp_path, text):
    assert table(tmp_path, "wrench", text) == [pytest.approx(VALUES)]
    assert table(tmp_path, "force", text) == [pytest.approx(VALUES[:3])]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("time,x [mm],y [mm],z [mm]\n1,1,2,3\n", "cannot be in 'mm'; give it in N, mN"),
        ("time,x [mN],y,z\n1,1,2,3\n", "does not give the unit of y"),
        ("time,x,y,z\n1,1e9,2,3\n", "is not a load on a rod"),
        (
            "%time,field.header.frame_id,field.vector.x,field.vector.y,field.vector.z\n1,plate,1,2,3\n",
            "is in the frame 'plate', and a table has no TF",
        ),
    ],
)
def test_a_table_that_holds_no_force(tmp_path, text, words):
    with pytest.raises(RecordingError, match=words):
        table(tmp_path, "force", text)


@pytest.mark.parametrize("message_type", [WRENCH, VECTOR])
def test_a_force_in_another_frame_is_rotated_and_not_moved(tmp_path, message_type):
    assert bag(tmp_path, "force", message_type, "plate") == [pytest.approx([0.2, 0.1, 0.3])]


def test_a_moment_in_another_frame_is_refused(tmp_path):
    with pytest.raises(RecordingError, match="its moment is about that frame's origin"):
        bag(tmp_path, "wrench", WRENCH, "plate")


def test_a_force_in_a_frame_that_tf_lacks_is_refused(tmp_path):
    with pytest.raises(RecordingError, match="publish that transform$"):
        bag(tmp_path, "force", WRENCH, "plate", joined=False)


@pytest.mark.parametrize("little_endian", [True, False])
@pytest.mark.parametrize("velocities", [0, 2])
@pytest.mark.parametrize("positions", [[], [0.001, 0.002]])
@pytest.mark.parametrize("frame", ["", "four"])
def test_tensions_are_efforts(little_endian, velocities, positions, frame):
    (codec,) = encoder_codecs(loaded(actuators=BOTH))
    arrays = np.array(positions, float), np.full(velocities, 9.0), np.array([3.0, 4.0])
    message = store.kind(JOINT_STATE)(store.header(1, frame), ["other", "motor"], *arrays)
    data = store.typestore().serialize_cdr(
        message, message.__msgtype__, little_endian=little_endian
    )
    read = {name: value.item() for name, value in codec.decode(bytes(data))[1].items()}
    assert read == {"other": 3.0, "pull": 4.0} | ({"draw": 0.002} if positions else {})
    assert "not a valid" in codec.decode(bytes(data)[:-1])[1]["pull"]


def test_one_joint_is_written_with_its_position_and_its_effort():
    system = loaded(actuators=BOTH)
    (codec,) = encoder_codecs(system)
    codec.decode(codec.encode(1, {"draw": 0.002}))
    assert codec.absence("pull") == "gives no effort for the joint 'motor'"
    message = store.deserialize(
        JOINT_STATE, codec.encode(1, {"pull": 4, "draw": 0.002, "other": 3})
    )
    assert (message.name, message.effort.tolist()) == (["motor", "other"], [4, 3])
    np.testing.assert_equal(message.position, [0.002, np.nan])
    assert list(encoder_columns(system).values()) == ["pull", "draw", "other"]


def test_a_tensions_unit(tmp_path):
    (tmp_path / "tip.csv").write_text("time,x,y,z\n1,0.2,0,0\n")
    (tmp_path / "actuators.csv").write_text("time,pull [mN]\n1,250\n")
    assert values(loaded(), tmp_path, "pull") == [[0.25]]
    (tmp_path / "actuators.csv").write_text("time,pull [mm]\n1,250\n")
    with pytest.raises(RecordingError, match="give its tendon 'reading: displacement'"):
        values(loaded(), tmp_path, "pull")


def test_replay_writes_the_load_and_evaluate_prints_its_error(tmp_path):
    system = loaded(
        truth={"t": {"type": "force", "load": "touch"}}, load_sigma=0.5, model_error=0.03
    )
    readings = pushed(0.3)
    load = Estimator(system).update(readings).loads["touch"]
    with CsvFolder(tmp_path / "in") as folder:
        folder.write_encoders(system, 10**9, readings)
        folder.write_reading("tip", system.sensors["tip"], 10**9, readings["tip"])
        folder.write_reading(
            "t", system.truth["t"], 10**9, load.wrench[:3] + np.array([0, 0, 0.025])
        )
    recording = Recording(system, tmp_path / "in")
    for form in ("csv", "mcap"):
        write_replay(recording, Pipeline(system), tmp_path / form, form)
    with (tmp_path / "csv" / "touch.csv").open() as stream:
        (row,) = csv.DictReader(stream)
    assert (row["status"], row["significant"]) == ("ok", "1")
    assert float(row["y"]) == pytest.approx(load.wrench[1])
    assert float(row["sigma_y"]) ** 2 == pytest.approx(load.covariance[1, 1])
    bag_reader = BagReader(tmp_path / "mcap", print)
    (stored,) = bag_reader.messages(["/estimator/touch/wrench"])
    assert store.deserialize(WRENCH, stored.data).wrench.force.y == float(row["y"])
    shown = {t.title: t.rows for t in tables(Evaluation(recording, Pipeline(system)).summary())}
    cells = dict(zip(*shown["Force error in mN"], strict=True))
    assert (cells["mean"], cells["significant"]) == ("25.00", "100.0%")
    assert "Moment error in mN m" not in shown


@pytest.mark.parametrize("sections", [{}, {"motion": {}}])
def test_a_cell_with_a_gate_may_read_exactly_zero(sections):
    cell = {"type": "force", "load": "touch", "sigma": 0.01, "gate": 0.9999}
    estimator, random = Estimator(loaded({"cell": cell}, **sections)), np.random.default_rng(0)
    for step in range(40):
        readings = pushed(0.0) | {"cell": random.normal(0, 0.005, 3) * (step < 20)}
        readings["tip"] += random.normal(0, 5e-5, 3)
        estimate = estimator.update(readings, step / 40)
    assert (estimate.rejected, "cell" in estimate.fits) == ((), True)
