"""One driven motion gives the same estimates from every kind of recording."""

import numpy as np
import pytest
from bags import write_ros1, write_ros2
from driven_rod import ENCODERS, driven, joint_message, readings_at

from cmrse_ros import Estimator
from cmrse_ros.common.errors import RecordingError
from cmrse_ros.evaluation.playback import estimates
from cmrse_ros.messages.arrays import JOINT_STATE
from cmrse_ros.messages.encoders import encoder_codecs
from cmrse_ros.messages.readings import ReadingCodec
from cmrse_ros.messages.store import full_name
from cmrse_ros.pipeline.pipeline import Pipeline
from cmrse_ros.recordings.recording import Recording
from cmrse_ros.recordings.tables.writer import CsvFolder
from support import case, evaluated, load_case

MS, EPOCH = 10**6, 1_700_000_000 * 10**9
IN_ARRAY = {name: {"topic": "motors", "index": 2 - k} for k, name in enumerate(ENCODERS)}
SENSED = range(13, 300, 25)  # milliseconds, between those of the actuators


def moments():
    """Yield each millisecond that has readings, and those."""
    for ms in range(310):
        names = [*ENCODERS, "flange"] * (ms % 4 == 0) + ["gauges"] * (ms in SENSED)
        yield ms, {name: readings_at(ms / 1e3)[name] for name in names}


def messages(system, start, *, shared=False, stamped=True):
    codecs = [ReadingCodec(system, name) for name in system.entries()]
    for ms, readings in moments():
        time = start + ms * MS
        own = [(c, c.encode(time, readings[c.name])) for c in codecs if c.name in readings]
        (codec,) = encoder_codecs(system)
        if not shared:
            own.append((codec, codec.encode(time, readings)))
        for names in (["spin", "other", "depth"], ["stage"]) if shared and ms % 4 == 0 else ():
            positions = [readings.get(name, 9.0) for name in names]
            own.append((codec, joint_message(time * stamped, names, positions)))
        for codec, data in own:
            if data:
                topic = "/tf" if codec.topic == "/tf" else f"/lab/{codec.topic}"
                yield topic, full_name(codec.message_type), time, data


def check(system, path):
    """Hold each estimate against that from the exact readings of its instant."""
    recording = Recording(system, path)
    results = list(estimates(recording, Pipeline(system)))
    assert len(results) == len(SENSED)
    exact = Estimator(system)
    for ms, result in zip(SENSED, results, strict=True):
        expected = exact.update(readings_at(ms / 1e3), ms / 1e3).rods["arm"].poses
        assert result.estimate.status == "ok"
        np.testing.assert_allclose(result.estimate.rods["arm"].poses, expected, atol=1e-8)
    return recording.warnings


def test_tables(tmp_path):
    system = driven(flange={"scale": 0.001})
    with CsvFolder(tmp_path / "run") as folder:
        for ms, readings in moments():
            folder.write_encoders(system, ms * MS, readings)
            for name in readings.keys() & system.entries().keys():
                folder.write_reading(name, system.entries()[name], ms * MS, readings[name])
    assert not check(system, tmp_path / "run")


@pytest.mark.parametrize("start", [0, EPOCH])
@pytest.mark.parametrize("write", [write_ros1, write_ros2])
@pytest.mark.parametrize("keys", [{"flange": {"tf": "tool0"}}, {"flange": {}, **IN_ARRAY}])
def test_bags(tmp_path, keys, write, start):
    system = driven(**keys)
    assert not check(system, write(tmp_path / "run.bag", messages(system, start)))


@pytest.mark.parametrize("stamped", [True, False])
def test_publishers_that_share_the_topic(tmp_path, stamped):
    system = driven(flange={})
    bag = write_ros2(tmp_path / "run", messages(system, EPOCH, shared=True, stamped=stamped))
    warnings = check(system, bag)
    assert ["stamps are zero" in warning for warning in warnings] == [True] * (0 if stamped else 3)


def test_a_joint_that_a_bag_lacks_and_a_wrong_type_are_named(tmp_path):
    bag = write_ros2(tmp_path / "run", messages(driven(), EPOCH, shared=True))
    recording = Recording(driven(spin={"joint": "roll"}), bag)
    assert recording.names == ["gauges", "depth", "stage"]
    assert "no joint 'roll', only 'spin', 'other', 'depth', 'stage'" in recording.warnings[0]
    keys = {name: own | {"topic": "joint_states"} for name, own in IN_ARRAY.items()}
    with pytest.raises(RecordingError, match=f"{full_name(JOINT_STATE)}; .*Float64MultiArray"):
        Recording(driven(**keys), bag)


def test_the_driven_needle():
    summary = evaluated(load_case("driven_needle")[0], case("driven_needle"))
    assert summary["truth"]["true_tip"]["position_mean"] < 2.1e-3
