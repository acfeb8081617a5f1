import numpy as np
import pytest

from cmrse_ros import load_system
from cmrse_ros.evaluation.evaluate import Evaluation
from cmrse_ros.evaluation.report import figures
from cmrse_ros.evaluation.report.shape import shape
from cmrse_ros.evaluation.scoring import Errors
from cmrse_ros.model.editing import edited
from cmrse_ros.pipeline.pipeline import Pipeline
from cmrse_ros.recordings.recording import Recording
from support import case, recorded


def test_a_spike_is_marked_and_stretches_no_axis_and_a_gap_stays_empty():
    times, ones = np.arange(50_000.0), np.ones(50_000)
    position = np.outer(np.sin(times), [1e-3] * 3)
    position[31_337, 0], position[5000:9000] = -0.1, np.nan
    errors = Errors(times, position, np.outer(ones, [1e-3] * 3), *[times] * 4, observable=ones)
    figure = figures.envelope(errors, "#102030")
    band, line, marks = figure.data[:3]
    assert len(line.y) <= 1501
    assert (line.x[np.nanargmin(line.y)], np.nanmin(line.y), band.y.max()) == (31_337, -100, 3)
    assert line.x[np.isnan(line.y)] == pytest.approx([9000], abs=40)
    assert 3 < figure.layout.yaxis.range[1] < 4
    assert (list(marks.x), marks.text) == ([31_337], ("-100",))


def test_the_plots_hold_the_evaluations_numbers_in_millimetres_and_in_one_colour(tmp_path):
    recording = recorded("single_rod", tmp_path, 5)
    evaluation = Evaluation(recording, Pipeline(recording.system))
    distances = 1e3 * np.linalg.norm(evaluation.errors["true_middle"].position, axis=1)
    line = figures.over_time(evaluation).data[0]
    np.testing.assert_allclose(line.y, distances, rtol=1e-6)
    box = figures.along_rod(evaluation, "arm").data[1]
    np.testing.assert_allclose([*box.x, *box.median], [150, np.median(distances)])
    frames = shape(evaluation).frames
    drawn = {trace.name: trace for trace in frames[-1].data}
    assert len(frames) == 5
    assert line.line.color == box.marker.color == drawn["true_middle"].marker.color
    for name in ("tip", "true_tip"):
        assert abs(drawn["arm"].z[-1] - drawn[name].z[0]) < 5 < drawn[name].z[0]
    rod, mesh = evaluation.snapshots.items[-1].estimate.rods["arm"], drawn["arm, 3 sigma"]
    around = 1e-3 * np.transpose([mesh.x, mesh.y, mesh.z])[:50] - rod.poses[-1, :3, 3]
    own = around @ rod.poses[-1, :3, :3]
    squares = np.sum(own @ np.linalg.inv(rod.covariances[-1, :3, :3]) * own, axis=1)
    np.testing.assert_allclose(squares, 9, rtol=1e-3)


def test_bodies_reach_their_rods_and_curvature_fits_its_axes(tmp_path):
    recording = recorded("prototype", tmp_path, 4)
    evaluation = Evaluation(recording, Pipeline(recording.system))
    lines = {t.name: np.transpose([t.x, t.y, t.z]) for t in shape(evaluation).data}
    estimate = evaluation.snapshots.items[0][1]
    for rod in estimate.rods.values():
        assert np.nanmin(np.linalg.norm(lines["platform"] - 1e3 * rod.poses[-1, :3, 3], axis=1)) < 3
    figure = figures.curvature(evaluation, "left")
    drawn = [line.y for line in figure.data[1::2]]
    np.testing.assert_allclose(drawn, estimate.rods["left"].strains[:, [4, 5, 3]].T, atol=1e-5)
    for trace in (trace for frame in figure.frames for trace in frame.data):
        assert np.abs(trace.y).max() < figure.layout[f"yaxis{trace.yaxis[1:]}"].range[1]


def test_the_band_of_curvature_narrows_at_gauges_between_nodes(tmp_path):
    recording = recorded("reconfigurable_parallel", tmp_path, 2)
    system = edited(recording.system, {("rods", "tool", "nodes"): 3})
    evaluation = Evaluation(Recording(system, recording.path), Pipeline(system))
    band, line = figures.curvature(evaluation, "tool").data[:2]
    drawn_in = 200 - line.x[-1]
    narrow = line.x[band.y[: len(line.x)] - line.y < 3 * 0.3]  # three sigmas of a gauge
    for gauge in (80, 140):
        assert np.isclose(narrow, gauge - drawn_in).any()


def test_the_band_of_a_driven_rod_reaches_the_truth_at_its_tip(tmp_path):
    recording = recorded("needle", tmp_path, 6, rate=0.5)
    evaluation = Evaluation(recording, Pipeline(recording.system))
    band, box = figures.along_rod(evaluation, "needle").data
    tips = [e.rods["needle"].covariances[-1, :3, :3] for _, e, _ in evaluation.snapshots.items]
    assert band.x.max() == box.x[0] == 200
    assert band.y.max() == pytest.approx(3e3 * np.median(np.linalg.eigvalsh(tips)[:, -1]) ** 0.5)


def test_a_load_is_plotted_with_or_without_its_truth():
    folder = case("driven_tendon")
    system = load_system(folder / "system.yaml")
    evaluation = Evaluation(Recording(system, folder), Pipeline(system))
    band, estimate, truth = figures.load(evaluation, "contact").data[:3]
    errors = evaluation.errors["true_contact"]
    np.testing.assert_allclose(
        np.interp(errors.times, estimate.x, estimate.y), errors.wrench[:, 0], atol=1e-6
    )
    np.testing.assert_allclose(truth.y, errors.true_wrench[:, 0], atol=1e-6)
    assert band.y[0] == pytest.approx(errors.wrench[0, 0] + 3 * errors.wrench_sigmas[0, 0])
    del evaluation.errors["true_contact"]
    names = {trace.name for trace in figures.load(evaluation, "contact").data}
    assert names == {"3 sigma", "contact", "significant"}
