from contextlib import closing

import numpy as np
import pytest

from cmrse_ros.devices.rig import free_port
from cmrse_ros.pipeline.pipeline import Pipeline
from cmrse_ros.recordings.recording import Recording
from cmrse_ros.view import timeline as timelines
from cmrse_ros.view.assembly import Assembly
from cmrse_ros.view.page import Page, grid_for, viewpoint
from cmrse_ros.view.player import Player
from cmrse_ros.view.timeline import Timeline
from support import need, recorded, shipped


@pytest.fixture
def page():
    need("viser")
    with closing(Page(free_port(), "test", "")) as own:
        yield own


@pytest.fixture
def recording(tmp_path):
    """Four seconds at 10 Hz, of which the second and the third are missing."""
    whole = recorded("single_rod", tmp_path, 40, rate=10)
    for path in whole.path.glob("*.csv"):
        lines = path.read_text().splitlines(keepends=True)
        path.write_text("".join(lines[:11] + lines[31:]))
    return Recording(whole.system, whole.path)


def test_it_plays_loops_scrubs_and_shows_no_old_shape_in_a_gap(page, recording):
    timeline = Timeline(recording, Pipeline(recording.system))
    player = Player(page, timeline)
    player.advance(0.55)
    truth = timeline.snapshots[5].readings["true_tip"][:3, 3]
    np.testing.assert_allclose(page.drawing.labels["truth true_tip"].point, truth)
    assert "Status: ok" in page.words
    assert "sensor tip: ok, 10 Hz" in page.words
    player.seek(2.5)
    player.advance(1.0)
    assert (player.slider.value, player.playing.value, page.drawing.meshes()) == (2.5, False, {})
    assert "gap" in page.words
    player.step(1)
    player.advance(1.0)
    assert player.slider.value == 3.0
    player.playing.value, player.speed.value = True, "4"
    player.advance(0.25)
    assert player.slider.value == pytest.approx(0.1, abs=2e-3)


def test_a_long_recording_is_thinned(recording, monkeypatch):
    monkeypatch.setattr(timelines, "_NODES", 300)
    timeline = Timeline(recording, Pipeline(recording.system))
    assert timeline.estimates == 20
    assert 4 < len(timeline.times) <= 10


def test_the_joints_of_a_file_close_and_open(page):
    assembly = Assembly(page, shipped("prototype"))
    assert "107.7 mm" in page.words
    assembly.advance(0.0)
    assert "close the joints" in page.words
    assert page.words.count(">0.0 mm") + page.words.count(">0.1 mm") == 2
    assembly.closing.value = False
    assembly.advance(0.0)
    assert "107.7 mm" in page.words


@pytest.mark.parametrize("size", [1e-3, 0.3, 20.0])
def test_the_grid_and_the_camera_suit_any_size(size):
    points = size * np.random.default_rng(0).uniform(2, 3, (50, 3))
    cell, first, last = grid_for(points)
    assert f"{cell:e}"[:4] in ("1.00", "2.00", "5.00")
    assert 4 < size / cell < 13
    assert (first < points).all()
    assert (points[:, :2] < last[:2]).all()
    position, aim = viewpoint(points, np.array([0.4, -1.0, 0.4]))
    rays, ahead = points - position, (aim - position) / np.linalg.norm(aim - position)
    assert 0.2 < np.arccos(rays @ ahead / np.linalg.norm(rays, axis=1)).max() < 0.42
