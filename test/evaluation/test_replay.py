import csv
import tracemalloc
from collections import defaultdict

import numpy as np
import pytest
from rosbags.highlevel import AnyReader

from cmrse_ros.cli import main
from cmrse_ros.messages.store import stamp_of
from cmrse_ros.recordings.bags.reader import BagReader
from cmrse_ros.recordings.simulated import write_simulation
from support import config, shipped


def cmrse(*words):
    return main([*map(str, words)])


@pytest.fixture(scope="module")
def bridge(tmp_path_factory):
    path = tmp_path_factory.mktemp("bridge") / "in"
    assert (
        cmrse("simulate", "bridge", "-o", path, "--format", "csv", "--duration", 1, "--noise", 0)
        == 0
    )
    return path


def topics(bag):
    """Decode a bag by the definitions that it carries, as a viewer does."""
    found = defaultdict(list)
    with AnyReader([bag]) as reader:
        for connection, _, data in reader.messages():
            found[connection.topic].append(reader.deserialize(data, connection.msgtype))
    return found


def test_replay_gives_the_live_nodes_numbers(ros, tmp_path):
    system = shipped("prototype")
    write_simulation(system, tmp_path / "in", "mcap", 2)
    assert cmrse("replay", config("prototype"), tmp_path / "in", "-o", tmp_path / "out") == 0
    offline = topics(tmp_path / "out")["/estimator/state"]

    live = ros.listen("cmrse_ros/SystemState", "/estimator/state")
    ros.start("estimator_node", system=config("prototype"), timeout=30)
    ros.feeder(system)
    names = {f"/{system.topic(name)}": name for name in system.sensors}
    for count, stored in enumerate(BagReader(tmp_path / "in", print).messages(names), 1):
        ros.senders[names[stored.topic]](stored.data)
        ros.until(lambda frames=count // 3: len(live) == frames)
    assert len(live) == len(offline) == 80
    for a, b in zip(live, offline, strict=True):
        assert (stamp_of(a), a.status, a.sensors) == (stamp_of(b), b.status, b.sensors)
        for field in ("poses", "strains", "covariances", "body_poses"):
            np.testing.assert_allclose(getattr(a, field), getattr(b, field), rtol=1e-6, atol=1e-9)


@pytest.mark.parametrize("form", ["mcap", "sqlite"])
def test_a_bag_holds_every_topic_of_the_node(bridge, tmp_path, form):
    assert cmrse("replay", "bridge", bridge, "-o", tmp_path / "out", "--format", form) == 0
    counts = {topic: len(messages) for topic, messages in topics(tmp_path / "out").items()}
    parts = [f"{rod}/{topic}" for rod in ("left", "right", "bridge") for topic in ("strain", "tip")]
    every_frame = {f"/estimator/{topic}": 40 for topic in (*parts, "platform/pose", "state")}
    assert counts == every_frame | {
        "/tf": 40,
        "/estimator/markers": 10,
        "/estimator/backbone": 10,
        "/estimator/uncertainty": 10,
        "/diagnostics": 2,
    }


def test_csv_output_and_no_overwriting(bridge, tmp_path, capsys):
    command = "replay", "bridge", bridge, "-o", tmp_path / "out", "--format", "csv"
    assert cmrse(*command) == 0
    with (
        (tmp_path / "out/platform.csv").open() as ours,
        (bridge / "true_platform.csv").open() as true,
    ):
        for a, b in zip(csv.DictReader(ours), csv.DictReader(true), strict=True):
            assert (a["time"], a["status"]) == (b["time"], "ok")
            assert abs(float(a["y"]) - float(b["y"])) < float(a["sigma_y"])
    assert len((tmp_path / "out/left.csv").read_text().splitlines()) == 1 + 40 * 13
    assert cmrse(*command) == 2
    assert "exists already" in capsys.readouterr().err


def test_bad_input_half_way_leaves_no_output(tmp_path):
    write_simulation(shipped("single_rod"), tmp_path / "in", "csv", 1)
    with (tmp_path / "in/tip.csv").open("a") as file:
        file.write("2,x,0,0,0,0,0,1\n")
    assert main(["replay", "single_rod", str(tmp_path / "in"), "-o", str(tmp_path / "out")]) == 2
    assert [path.name for path in tmp_path.iterdir()] == ["in"]


def test_memory_does_not_grow_with_the_length(tmp_path):
    shipped("single_rod").changed({"rods.arm.nodes": 3}).save(system := tmp_path / "s.yaml")
    write_simulation(shipped("single_rod"), tmp_path / "long", "csv", 51)
    peaks = []
    for name, rows in (("warm", 40), ("short", 240), ("long", None)):
        (tmp_path / name).mkdir(exist_ok=True)
        for file in (tmp_path / "long").iterdir():
            (tmp_path / name / file.name).write_text(
                "".join(file.read_text().splitlines(True)[:rows])
            )
        if name != "warm":  # which loads much
            tracemalloc.start()
        assert cmrse("replay", system, tmp_path / name, "-o", tmp_path / f"{name}.csv") == 0
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < peaks[1] + 90_000  # 50 bytes for each further frame; peaks vary by 60,000
