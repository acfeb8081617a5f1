from contextlib import closing

import numpy as np
import pytest

from cmrse_ros import replay, simulate
from cmrse_ros.common.time import SECOND
from cmrse_ros.evaluation.ordering import in_order
from cmrse_ros.messages.readings import ReadingCodec
from cmrse_ros.messages.writers import topic_writers
from cmrse_ros.pipeline.synchronizer import Synchronizer
from cmrse_ros.recordings.bags.writer import BagWriter
from cmrse_ros.recordings.source import Sample
from support import shipped, simulated


@pytest.mark.parametrize("motion", [False, {}])
@pytest.mark.parametrize("lost", ["all", "tip"])
def test_the_first_reading_after_a_gap_is_used_beside_tendons(lost, motion):
    system = shipped("two_segment").changed({"motion": motion})
    readings, kept = simulate(system, 0.7), np.r_[:8, 22:28]
    for name in readings if lost == "all" else [lost]:
        readings[name] = tuple(own[kept] for own in readings[name])
    run = replay(system, readings)
    used = [own.stamp for own in run.estimates if "tip" in own.fits]
    np.testing.assert_allclose(used, readings["tip"][0])


@pytest.mark.parametrize("motion", [False, {}])
def test_readings_that_were_recorded_late_are_used_with_a_warning(tmp_path, motion):
    system = shipped("prototype").changed({"motion": motion})
    readings, messages = simulate(system, 0.6), []
    for k in range(24):
        stamp, batch = (100 + k) * SECOND // 40, {n: own[1][k] for n, own in readings.items()}
        for writer in topic_writers(system, system.sensors):
            lag = SECOND // 3 * (writer.names == ["tool"] and k > 2)
            messages.append((stamp + lag, writer, writer.encode(stamp, batch)))
    with closing(BagWriter(tmp_path / "bag")) as bag:
        for time, writer, data in sorted(messages, key=lambda own: own[0]):
            bag.write(writer.topic, writer.message_type, time, data)
    run = replay(system, tmp_path / "bag")
    np.testing.assert_allclose(
        run.bodies["platform"].pose, replay(system, readings).bodies["platform"].pose, atol=1e-9
    )
    assert any("'tool' were recorded up to 0.33 s behind" in own for own in run.warnings)


def test_a_stream_on_another_clock_and_a_jump_back_keep_their_places():
    def order(*events):
        samples = [
            Sample(k * SECOND // 10, n, t * SECOND // 10, np.array([k])) for k, n, t in events
        ]
        return [own.event.value[0] for own in in_order(samples, Synchronizer("ab"), print)]

    assert order((100, "a", 100), (101, "b", 10), (102, "a", 102), (103, "b", 12)) == [
        *range(100, 104)
    ]
    assert order((100, "a", 100), (101, "b", 101), (102, "a", 95)) == [100, 101, 102]
    assert order((100, "a", 100), (101, "b", 101), (102, "b", 102), (103, "a", 101)) == [
        100,
        101,
        103,
        102,
    ]


@pytest.mark.parametrize("motion", [None, {}])
def test_a_sensor_whose_stamps_are_far_behind_is_named(tmp_path, motion):
    system = shipped("prototype").changed({"motion": motion})
    with closing(BagWriter(tmp_path / "bag")) as bag:
        codecs = {name: ReadingCodec(system, name) for name in system.sensors}
        for time, readings, _ in simulated("prototype", 40):
            for name, codec in codecs.items():
                now = round((5000 + time) * 1e9)
                data = codec.encode(now - 1000 * 10**9 * (name == "tool"), readings[name])
                bag.write(codec.topic, codec.message_type, now, data)
    warnings = replay(system, tmp_path / "bag").warnings
    assert any("tool" in own and "1000.00 s behind" in own for own in warnings), warnings
