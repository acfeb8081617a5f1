"""Switches, IMUs, pressures and load cells through the nodes, over DDS."""

import json
from itertools import pairwise

import numpy as np
from equipped import CELL, gripper, tip_pose, touched

from cmrse_ros.common import poses
from cmrse_ros.messages.store import stamp_of
from cmrse_ros.messages.writers import topic_writers
from cmrse_ros.model.editing import edited
from cmrse_ros.recordings.simulated import write_simulation
from support import need, shipped


def started(ros, folder, system, **parameters):
    dump = system.model_dump(exclude_unset=True, mode="json", by_alias=True)
    (folder / "system.yaml").write_text(json.dumps(dump))
    return ros.start("estimator_node", system=folder / "system.yaml", **parameters)


def streamer(ros, system, names, readings):
    """Return a function that sends `readings(stamp)` at 40 Hz, until something holds."""
    sends = [(w, ros.sender(w.message_type, w.topic)) for w in topic_writers(system, names)]

    def step(until):
        stamp = ros.node.get_clock().now().nanoseconds
        for writer, send in sends:
            send(writer.encode(stamp, readings(stamp)))
        ros.spin(0.025)
        return until()

    return lambda until: ros.until(lambda: step(until), 60)


def test_a_bool_that_was_sent_once_before_the_start_and_one_imu_for_two_sensors(ros, tmp_path):
    imu = {"part": "arm", "at": "tip", "topic": "imu", "sigma": 0.05}
    kinds = {"turn": "orientation", "tilt": "accelerometer"}
    changes = {("sensors", name): imu | {"type": kind} for name, kind in kinds.items()}
    changes |= {("gravity",): [0, 0, -9.81], ("motion",): {}}
    system = edited(gripper(topic="jaws"), changes)
    flag, latched = (
        need("std_msgs.msg").Bool,
        need("cmrse_ros.ros.runtime.transforms").TF_STATIC_QOS,
    )
    jaws = ros.node.create_publisher(flag, "/jaws", latched)
    jaws.publish(flag(data=True))
    states = ros.listen("cmrse_ros/SystemState", "/estimator/state")
    parts = ros.listen("geometry_msgs/PoseWithCovarianceStamped", "/estimator/part/pose")
    started(ros, tmp_path, system)

    def readings(stamp):
        pose = tip_pose() @ poses.exp(np.full(6, 1e-5 * np.sin(stamp % 10**9)))
        return {"tip": pose, "turn": pose[:3, :3], "tilt": 9.81 * pose[2, :3]}

    stream = streamer(ros, system, system.sensors, readings)
    stream(lambda: parts and len(states[-1].sensors) == 3)
    jaws.publish(flag(data=False))
    stream(lambda: all(state.status == "ok" and state.undetermined for state in states[-8:]))
    assert stamp_of(parts[-1]) < stamp_of(states[-8])


def test_a_load_cell_is_tared_beside_a_fluid_pressure(ros, tmp_path):
    chamber = {"type": "pressure", "part": "arm", "area": 1e-4, "radius": 0.005, "sigma": 10}
    system = edited(touched(), {("actuators", "air"): chamber | {"topic": "air"}})
    flags = ros.listen("std_msgs/Bool", "/estimator/finger/significant")
    kind, trigger = need("sensor_msgs.msg").FluidPressure, need("std_srvs.srv").Trigger
    air = ros.node.create_publisher(kind, "/air", 10)
    started(ros, tmp_path, system)

    def readings(stamp):
        air.publish(kind(fluid_pressure=0.0))
        return {"cell": CELL + 1e-6 * np.sin(stamp % 10**9), "pull": 0.0}

    stream = streamer(ros, system, ["cell", "pull"], readings)
    client, answers = ros.node.create_client(trigger, "/estimator/cell/tare"), []
    stream(lambda: len(flags) > 25 and flags[-1].data and client.service_is_ready())

    def tared():
        answers.append(client.call_async(trigger.Request()))
        return any(future.done() and future.result().success for future in answers)

    stream(tared)
    stream(lambda: not flags[-1].data)


def test_a_looped_replay_gives_no_warning_about_clocks(ros, tmp_path):
    write_simulation(system := shipped("needle"), tmp_path / "bag", "mcap", 0.6)
    states = ros.listen("cmrse_ros/SystemState", "/estimator/state")
    node = started(ros, tmp_path, system, use_sim_time=True)
    playing = {"recording": tmp_path / "bag", "loop": True, "wait_for": "estimator"}
    ros.start("player_node", system=tmp_path / "system.yaml", **playing)
    ros.until(lambda: sum(stamp_of(a) > stamp_of(b) for a, b in pairwise(states)) > 2)
    for name in ("sensor fibre", "actuator depth", "actuator spin"):
        health = ros.health[f"estimator: {name}"]
        assert {health[key] for key in ("ahead", "early", "zero_stamps")} == {"0"}, ros.log(node)
    assert "out of order" not in ros.log(node)
