"""Actuators through the estimator, the recorder and the player, over DDS."""

import json
import signal

import numpy as np
import pytest
from driven_rod import ENCODERS, driven, readings_at

from cmrse_ros import Estimator
from cmrse_ros.evaluation.playback import estimates
from cmrse_ros.messages.arrays import FLOAT_ARRAY, JOINT_STATE
from cmrse_ros.messages.readings import ReadingCodec
from cmrse_ros.messages.store import stamp_of
from cmrse_ros.pipeline.pipeline import Pipeline
from cmrse_ros.recordings.recording import Recording
from cmrse_ros.recordings.tables.writer import CsvFolder
from support import changed, need

MS = 10**6


def saved(folder, system):
    (path := folder / "system.yaml").write_text(
        json.dumps(system.model_dump(exclude_unset=True, mode="json"))
    )
    return path


def tip(state):
    return state.poses[-7:-4]


def tips(system, path):
    results = estimates(Recording(system, path), Pipeline(system))
    return {r.stamp: r.estimate.rods["arm"].poses[-1, :3, 3] for r in results}


@pytest.mark.parametrize("flange", [{}, {"tf": "tool0"}])
def test_tables_played_live_and_recorded_give_the_same_estimates(ros, tmp_path, flange):
    system = driven(flange=flange, spin={"topic": "wrist", "joint": "roll"})
    system = changed(system, solver={"tolerance": 1e-12})  # so that a skipped batch leaves no trace
    with CsvFolder(tmp_path / "tables") as folder:
        for ms in range(1000, 3000, 5):
            readings = readings_at(ms / 1e3)
            folder.write_encoders(system, ms * MS, readings)
            folder.write_reading("flange", system.actuators["flange"], ms * MS, readings["flange"])
            if ms % 50 == 0:
                gauges = readings_at((ms + 2) / 1e3)["gauges"]
                folder.write_reading("gauges", system.sensors["gauges"], (ms + 2) * MS, gauges)
    path, states = saved(tmp_path, system), ros.listen("cmrse_ros/SystemState", "/estimator/state")
    recorder = ros.start("recorder_node", system=path, output=tmp_path / "bag")
    ros.start("estimator_node", system=path, use_sim_time=True, timeout=1)
    ros.meet("estimator")
    player = ros.start(
        "player_node", system=path, recording=tmp_path / "tables", wait_for="estimator recorder"
    )
    ros.until(lambda: player.poll() == 0)
    recorder.send_signal(signal.SIGINT)
    assert recorder.wait(30) == 0

    expected = tips(system, tmp_path / "tables")
    for found in ({stamp_of(s): tip(s) for s in states}, tips(system, tmp_path / "bag")):
        stamps = sorted(found)  # a busy node skips some
        assert len(stamps) > 10
        np.testing.assert_allclose(
            [found[stamp] for stamp in stamps], [expected[stamp] for stamp in stamps], atol=1e-7
        )


def test_shared_joint_states_an_array_and_what_is_wrong_with_them(ros, tmp_path):
    system, readings = driven(spin={"topic": "motors", "index": 1}), readings_at(1.0)
    del readings["flange"]
    kind = need("cmrse_ros.ros.runtime.base").message_class
    states = ros.listen("cmrse_ros/SystemState", "/estimator/state")
    node = ros.start("estimator_node", system=saved(tmp_path, system), timeout=1)
    arm, rail = (ros.sender(JOINT_STATE, "/joint_states") for _ in range(2))
    codec = ReadingCodec(system, "gauges")
    gauges = ros.sender(codec.message_type, codec.topic)
    ros.meet("estimator")

    def stream(until, stage, motors=None):
        def step():
            now = ros.node.get_clock().now()
            gauges(codec.encode(now.nanoseconds, readings["gauges"]))
            message = kind(JOINT_STATE)(name=["elbow", "depth"], position=[9.0, readings["depth"]])
            message.header.stamp = now.to_msg()
            arm(message)
            rail(kind(JOINT_STATE)(name=[stage], position=[readings["stage"]]))  # with no stamp
            if motors:
                motors(kind(FLOAT_ARRAY)(data=[9.0, readings["spin"]]))
            ros.spin(0.025)
            return until()

        ros.until(step)

    stream(lambda: states and ros.says("estimator: actuator stage", "'Stage'"), "Stage")
    assert ros.says("estimator: actuator stage", "'/joint_states' has no joint 'stage', only")
    assert ros.says("estimator: actuator spin", "nothing has come on 'motors'")
    assert {state.status for state in states} == {"stale"}

    motors = ros.sender(FLOAT_ARRAY, "/motors")
    stream(lambda: [s.status for s in states[-5:]] == ["ok"] * 5, "stage", motors)
    expected = Estimator(system).update(readings).rods["arm"].poses[-1, :3, 3]
    np.testing.assert_allclose(tip(states[-1]), expected, atol=1e-5)
    stream(lambda: ros.says("estimator: actuator stage", "stamps are zero"), "stage", motors)
    stream(lambda: ros.health["estimator: actuator spin"]["message"] == "ok", "stage", motors)

    def received():
        return int(ros.health["estimator: actuator spin"]["received"])

    ros.until(lambda: all(ros.says(f"estimator: actuator {n}", "silent for") for n in ENCODERS))
    before, estimated = received(), len(states)
    node.send_signal(signal.SIGSTOP)  # as a long cold start would hold it up
    try:
        for _ in range(50):
            motors(kind(FLOAT_ARRAY)(data=[9.0, readings["spin"]]))
    finally:
        node.send_signal(signal.SIGCONT)
    ros.until(lambda: received() == before + 50)
    assert len(states) == estimated


def test_a_joint_that_is_not_sent_is_only_a_warning_if_it_has_an_initial_reading(ros, tmp_path):
    system = driven(stage={"initial": 0})
    ros.start("estimator_node", system=saved(tmp_path, system))
    send, kind = (
        ros.sender(JOINT_STATE, "/joint_states"),
        need("cmrse_ros.ros.runtime.base").message_class,
    )

    def both_are_missed():
        send(kind(JOINT_STATE)(name=["depth"], position=[0.1]))
        return all(ros.says(f"estimator: actuator {n}", "has no joint") for n in ("stage", "spin"))

    ros.until(both_are_missed)
    assert [ros.health[f"estimator: actuator {n}"]["level"] for n in ("stage", "spin")] == [1, 2]
