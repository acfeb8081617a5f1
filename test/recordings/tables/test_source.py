import json
from contextlib import nullcontext
from functools import cache

import numpy as np
import pytest
import tables
from bags import write_ros1
from tables import folder_of, positions, with_keys

from cmrse_ros import InputError, replay
from cmrse_ros.cli import main
from cmrse_ros.messages.readings import ReadingCodec
from cmrse_ros.messages.store import full_name
from cmrse_ros.recordings.recording import Recording
from cmrse_ros.recordings.simulated import write_simulation
from cmrse_ros.recordings.source import Sample
from cmrse_ros.recordings.tables.columns import POSE_COLUMNS
from cmrse_ros.recordings.tables.writer import CsvFolder
from support import one_rod, shipped, simulated

START, BATCHES = 1_700_000_000 * 10**9, 12
SYSTEM = shipped("prototype")
POSE = {"type": "pose", "part": "arm", "at": "tip", "sigma": 0.1}
ONE, TWO = one_rod({"tip": POSE}), one_rod({"tip": POSE, "middle": POSE | {"at": 0.1}})
ROW = "time,x,y,z,qx,qy,qz,qw\n{},{},0,0,0,0,0.6,0.8\n"


@cache
def samples(name=None):
    return [
        Sample(stamp := START + round(time * 1e9), own, stamp, value)
        for time, readings, truth in simulated("prototype", BATCHES)
        for own, value in (readings | truth).items()
        if name in (None, own)
    ]


def as_csv(path, without=()):
    with CsvFolder(path) as folder:
        for _, name, stamp, value in samples():
            if name not in without:
                folder.write_reading(name, (SYSTEM.sensors | SYSTEM.truth)[name], stamp, value)
    return path


def exported(layout, path):
    """Write the samples in a layout, and return the system and the recording."""
    names = [*SYSTEM.sensors, *SYSTEM.truth]
    if layout == "ros1":
        codecs = {name: ReadingCodec(SYSTEM, name) for name in names}
        messages = [
            (codec.topic, full_name(codec.message_type), stamp, codec.encode(stamp, value))
            for _, name, stamp, value in samples()
            for codec in [codecs[name]]
        ]
        return SYSTEM, write_ros1(path.with_suffix(".bag"), messages)
    if layout == "plotjuggler":
        path.write_text(tables.plotjuggler(SYSTEM, samples()))
        return SYSTEM, path
    if layout == "rostopic":
        as_csv(path)
        for name in (*SYSTEM.sensors, "true_platform"):
            (path / f"{name}.csv").write_text(tables.rostopic(samples(name)))
        return SYSTEM, path
    as_csv(path, without=["tool", "true_platform"])
    if layout == "motive":
        bodies = {"Rigid Body 1": samples("true_platform"), "Tool": samples("tool")}
        (path / "Take 1.csv").write_text(tables.motive(bodies, START))
        offset = {"time_offset": START // 10**9}
        keys = {
            "tool": {"table": offset},
            "true_platform": {"table": offset | {"name": "Rigid Body 1"}},
        }
        return with_keys(SYSTEM, **keys), path
    for name in ("tool", "true_platform"):
        (path / f"{name}.txt").write_text(getattr(tables, layout)(samples(name)))
    return SYSTEM, path


def estimates(system, path, output):
    file = output.with_suffix(".yaml")
    file.write_text(json.dumps(system.model_dump(exclude_unset=True)))
    assert main(["replay", str(file), str(path), "-o", str(output), "--format", "csv"]) == 0
    table = np.genfromtxt(output / "platform.csv", delimiter=",", names=True)
    return np.array([table[column] for column in POSE_COLUMNS]).T


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    folder = tmp_path_factory.mktemp("ours")
    return estimates(SYSTEM, as_csv(folder / "csv"), folder / "expected")


@pytest.mark.parametrize(
    "layout", ["tum", "euroc", "with_units", "rostopic", "plotjuggler", "motive", "ros1"]
)
def test_every_layout_gives_the_estimates_of_our_own(tmp_path, expected, layout):
    system, path = exported(layout, tmp_path / "export")
    assert expected.shape == (BATCHES, 7)
    assert np.isfinite(expected).all()
    np.testing.assert_allclose(estimates(system, path, tmp_path / "out"), expected, 0, 1e-9)
    recording = Recording(system, path)
    for read, written in zip(recording, samples(), strict=True):
        assert read[:3] == written[:3]
        np.testing.assert_allclose(read.value, written.value, atol=1e-12)
    assert recording.warnings == []


def test_a_lone_file_is_that_of_the_only_sensor_or_of_the_one_it_is_named_for(tmp_path):
    folder = folder_of(tmp_path, dict.fromkeys(["run 3.csv", "middle.csv"], ROW.format(1, 0.1)))
    assert positions(ONE, folder / "run 3.csv") == [("tip", 1, [0.1, 0, 0])]
    assert positions(TWO, folder / "middle.csv") == [("middle", 1, [0.1, 0, 0])]
    with pytest.raises(InputError, match="has no tip.csv, middle.csv; it has run 3.csv"):
        Recording(TWO, folder / "run 3.csv")
    with pytest.raises(InputError, match="has no tip.csv"):
        Recording(TWO, folder / "middle.csv", without=["middle"])


def test_a_sensor_names_its_file_by_a_pattern(tmp_path):
    system = with_keys(ONE, tip={"table": {"file": "mav0/*/Data [1].csv"}})
    folder = folder_of(tmp_path, {"mav0/vicon0/data [1].csv": ROW.format(1, 0.1)})
    assert positions(system, folder) == [("tip", 1, [0.1, 0, 0])]
    assert positions(system, folder / "mav0/vicon0/data [1].csv") == positions(system, folder)
    two = folder_of(tmp_path, {f"mav0/{name}/data [1].csv": "" for name in "ab"})
    with pytest.raises(InputError, match="could be mav0/a/data .*or mav0/b/data"):
        Recording(system, two)


def test_tables_on_different_clocks_get_a_warning(tmp_path):
    folder = folder_of(
        tmp_path, {"tip.csv": ROW.format(0, 0.1), "middle.csv": ROW.format(3600, 0.1)}
    )
    for offset, count in ((0, 1), (3600, 0)):
        recording = Recording(with_keys(TWO, tip={"table": {"time_offset": offset}}), folder)
        assert [sample.stamp / 1e9 for sample in recording] == [offset, 3600]
        assert ["table.time_offset" in warning for warning in recording.warnings] == [True] * count


def test_a_replay_warns_once_of_two_clocks_and_never_of_a_switch_that_has_not_changed(tmp_path):
    grip = {"a": {"part": "arm", "at": "tip"}, "b": {"part": "cube"}}
    switch = {"type": "switch", "holds": "grip"}
    system = TWO.changed({"bodies.cube": {}, "joints.grip": grip, "actuators.gripper": switch})
    for start, count in ((9, 0), (19, 1)):
        files = {"tip.csv": ROW.format(9, 0.19), "middle.csv": ROW.format(start, 0.1)}
        folder = folder_of(tmp_path, files | {"actuators.csv": "time,gripper\n0,1\n"})
        assert sum(" ends" in warning for warning in replay(system, folder).warnings) == count


def test_a_simulation_is_written_as_the_keys_will_read_it(tmp_path):
    plain = shipped("single_rod")
    table = {"file": "take.csv", "time_unit": "ms", "time_offset": 5}
    read = []
    for name, system in (
        ("a", plain),
        ("b", with_keys(plain, tip={"scale": 0.001, "table": table})),
    ):
        write_simulation(system, tmp_path / name, "csv", 0.1)
        read.append([own for own in positions(system, tmp_path / name) if own[0] == "tip"])
    assert read[0] == read[1] != []


@pytest.mark.parametrize("names", ["time x[mm] y[mm] z[mm] qx qy qz qw", "time x y z qx qy qz qw"])
def test_no_table_is_written_that_the_key_columns_would_misread(tmp_path, names):
    system = with_keys(ONE, tip={"table": {"columns": names.split()}})
    with (
        pytest.raises(InputError, match="'tip' would be misread")
        if "mm" in names
        else nullcontext()
    ):
        write_simulation(system, tmp_path / "run", "csv", 0.1)
    assert (tmp_path / "run").exists() == ("mm" not in names)


def test_the_size_of_tables_for_a_progress_bar(tmp_path):
    assert Recording(SYSTEM, as_csv(tmp_path / "run")).size() == len(samples())
