import numpy as np
import pytest
from equipped import touched
from ruamel.yaml import YAML

from cmrse_ros import load_system
from cmrse_ros.messages.outputs import Outputs
from cmrse_ros.ros.launch.rviz_config import rviz_config, write_config
from support import SHIPPED, current_config, result_of, shipped


def on_screen(view, points):
    """Return where RViz's orbit camera shows points, with 1 at the top of the picture."""
    yaw, pitch = view["Yaw"], view["Pitch"]
    back = np.array([np.cos(yaw) * np.cos(pitch), np.sin(yaw) * np.cos(pitch), np.sin(pitch)])
    right, points = (
        np.array([-np.sin(yaw), np.cos(yaw), 0]),
        points - [*view["Focal Point"].values()],
    )
    depth = view["Distance"] - points @ back
    return points @ np.c_[right, np.cross(back, right)] / depth[:, None] / np.tan(np.pi / 8)


@pytest.mark.parametrize("name", ["prototype", "two_segment", "needle", "flange", "delta"])
def test_the_camera_shows_the_whole_robot_and_large(name):
    view = rviz_config(shipped(name), "lab")["Visualization Manager"]["Views"]["Current"]
    rods = result_of(name).estimate.rods.values()
    points = np.concatenate([rod.poses[:, :3, 3] for rod in rods])
    assert view["Target Frame"] == ("lab/probe/0" if name == "flange" else "world")
    seen = on_screen(view, points - points[0] * (name == "flange"))
    assert np.abs(seen).max() < 1
    assert np.ptp(seen, axis=0).max() > 0.5


@pytest.mark.parametrize("name", SHIPPED)
def test_the_fixed_frame_is_the_systems_unless_one_is_given(name):
    system = load_system(current_config(name))
    scenes = (rviz_config(system, frame=frame)["Visualization Manager"] for frame in (None, "map"))
    assert [scene["Global Options"]["Fixed Frame"] for scene in scenes] == [system.frame, "map"]


def test_each_display_has_a_topic_that_exists_and_the_file_is_in_block_style(tmp_path):
    write_config(rviz_config(touched()), path := tmp_path / "a.rviz")
    displays = YAML(typ="safe").load(path)["Visualization Manager"]["Displays"]
    shown = {d["Topic"]["Value"]: d["Class"].split("/")[1] for d in displays if "Topic" in d}
    sent = {o.topic.replace("~", "estimator"): o.message_type for o in Outputs(touched()).topics}
    assert len(shown) == 4
    assert all(kind in sent[topic] for topic, kind in shown.items())
    assert "{" not in path.read_text()
