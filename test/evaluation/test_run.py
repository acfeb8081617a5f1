import pickle

import numpy as np
import pytest
from scipy.io import loadmat

from cmrse_ros import InputError, evaluate, load_recording, load_system, replay, simulate
from cmrse_ros.cli import main
from cmrse_ros.common.poses import pose_from_row
from cmrse_ros.evaluation.report.shape import shape
from support import case, config, shipped


def table(path):
    return np.genfromtxt(path, delimiter=",", names=True)


@pytest.fixture(scope="module")
def recording(tmp_path_factory):
    simulate(shipped("prototype"), 0.1).save(path := tmp_path_factory.mktemp("run") / "in")
    return path


@pytest.fixture(scope="module")
def run(recording):
    return replay(shipped("prototype"), recording)


def test_every_format_holds_the_poses_and_their_covariances(run, tmp_path):
    for suffix in ("npz", "mat", "csv", "tum"):
        run.save(tmp_path / f"x.{suffix}")
    body, rod = run.bodies["platform"], run.rods["left"]
    npz, mat = np.load(tmp_path / "x.npz"), loadmat(tmp_path / "x.mat", simplify_cells=True)
    for file in (npz, mat):
        assert (list(file["stamps"]), list(file["statuses"])) == (list(run.stamps), ["ok"] * 4)
    np.testing.assert_equal(npz["rods/left/covariances"], rod.covariances)
    np.testing.assert_equal(mat["bodies"]["platform"]["pose"], body.pose)
    np.testing.assert_equal(
        table(tmp_path / "x.csv/platform.csv")["cov_y_rz"], body.covariance[:, 1, 5]
    )
    rows, spreads = (np.loadtxt(tmp_path / f"x.tum/left{end}.txt") for end in ("", ".covariance"))
    np.testing.assert_equal(rows[:, 0], run.stamps)
    np.testing.assert_allclose([pose_from_row(*r[1:]) for r in rows], rod.poses[:, -1], atol=1e-9)
    np.testing.assert_equal(spreads[:, 1:].reshape(-1, 6, 6), rod.covariances[:, -1, :6, :6])


@pytest.mark.parametrize("suffix", ["npz", "csv", "tum", "mcap"])
def test_the_command_writes_the_same(run, recording, tmp_path, suffix):
    ours, its = tmp_path / f"a/x.{suffix}", tmp_path / f"b/x.{suffix}"
    run.save(ours)
    assert main(["replay", str(config("prototype")), str(recording), "-o", str(its)]) == 0
    if suffix == "npz":
        np.testing.assert_equal(dict(np.load(ours)), dict(np.load(its)))
    elif suffix == "mcap":  # its diagnostics have solve times
        assert len({(own / "metadata.yaml").read_text() for own in (ours, its)}) == 1
    else:
        a, b = ({f.name: f.read_text() for f in own.iterdir()} for own in (ours, its))
        assert a == b


def test_an_unknown_suffix_an_old_file_and_too_long_a_run(run, recording, tmp_path, monkeypatch):
    assert main(["replay", "prototype", str(recording), "-o", str(tmp_path / "x.xlsx")]) == 2
    with pytest.raises(InputError, match="cannot be written as '.h5'"):
        run.save(tmp_path / "x.h5")
    assert not list(tmp_path.iterdir())
    with pytest.raises(InputError, match="exists already"):
        run.save(recording, "npz")
    monkeypatch.setattr("cmrse_ros.evaluation.run._MOST_BYTES", 400_000)
    with pytest.raises(InputError, match="which is [1-3] estimates of this robot"):
        replay(shipped("prototype"), recording)


def test_a_driven_rod_has_no_sample_beyond_its_tip():
    needle = replay(shipped("needle"), simulate(shipped("needle"), 12, 0.5)).rods["needle"]
    at = needle.arclengths[:, -1].mean()
    is_missing = np.isnan(needle.sample(at).poses[:, 0, 0, 3])
    np.testing.assert_equal(is_missing, needle.arclengths[:, -1] < at)
    with pytest.raises(InputError, match="from 0 to 0.2"):
        needle.sample([200])


def test_a_touch_has_its_place_everywhere(tmp_path):
    system = load_system(case("contact_anywhere") / "system.yaml")
    whole = load_recording(system, case("contact_anywhere"))
    strongest = np.linalg.norm(whole["true_touch"][1], axis=1).argmax()
    readings = {n: tuple(a[strongest - 3 : strongest + 3] for a in own) for n, own in whole.items()}
    run = replay(system, readings)
    touch = run.loads["touch"]
    assert list(touch.at) == [own.loads["touch"].at for own in run.estimates]
    assert touch.at_sigma.max() < 0.03
    for name in ("x.csv", "x.npz", "x.mat", "x.mcap"):
        run.save(tmp_path / name)
    assert "/estimator/touch/at" in (tmp_path / "x.mcap/metadata.yaml").read_text()
    np.testing.assert_equal(table(tmp_path / "x.csv/touch.csv")["at_sigma"], touch.at_sigma)
    np.testing.assert_equal(np.load(tmp_path / "x.npz")["loads/touch/at"], touch.at)
    mat = loadmat(tmp_path / "x.mat", simplify_cells=True)
    np.testing.assert_equal(mat["loads"]["touch"]["at"], touch.at)
    evaluate(system, readings).report(tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text("utf-8")
    assert f"median sigma of {1e3 * np.median(touch.at_sigma):.1f} mm" in page
    assert "touch: its place" in page


def test_a_body_that_is_let_go_has_no_pose_and_no_score(tmp_path):
    system = shipped("single_rod").changed(
        {
            "format": 2,
            "bodies.cube": {},
            "joints.grip": {"a": {"part": "arm", "at": "tip"}, "b": {"part": "cube"}},
            "actuators.gripper": {"type": "switch", "holds": "grip"},
            "truth": {"true_cube": {"type": "pose", "part": "cube"}},
        }
    )
    plain = simulate(shipped("single_rod"), 0.2)
    held = np.arange(8) < 5
    readings = {
        "tip": plain["tip"],
        "true_cube": plain["true_tip"],
        "gripper": (plain["tip"][0], held),
    }
    run, scores = replay(system, readings), evaluate(system, readings)
    np.testing.assert_equal(np.isfinite(run.bodies["cube"].pose).all(axis=(1, 2)), held)
    for name in ("x.csv", "x.tum"):
        run.save(tmp_path / name)
    np.testing.assert_equal(np.isfinite(table(tmp_path / "x.csv/cube.csv")["x"]), held)
    assert [len(np.loadtxt(tmp_path / f"x.tum/{n}.txt")) for n in ("arm", "cube")] == [8, 5]
    assert scores.as_dict()["truth"]["true_cube"]["count"] == 5
    assert "3 rows of 'true_cube' are not scored" in scores.as_dict()["warnings"][-1]
    frames = shape(scores._evaluation).frames
    assert [any(t.name == "cube" and len(t.x) for t in f.data) for f in frames] == list(held)


def test_a_trajectory_leaves_out_what_is_not_ok_and_a_bag_starts_after_zero(tmp_path, caplog):
    system = shipped("single_rod").changed({"motion": {"horizon": 0.1}})
    stamps, poses = simulate(system, 0.1)["tip"]
    run = replay(system, {"tip": (stamps - 3, poses)}, stamps=[-2.95, -2.0])
    assert repr(pickle.loads(pickle.dumps(run))) == "Run(1 ok, 1 stale; from -2.950 to -2.000 s)"
    for name in ("x.tum", "x.mcap"):
        run.save(tmp_path / name)
    assert np.loadtxt(tmp_path / "x.tum/arm.txt", ndmin=2)[:, 0].tolist() == [-2.95]
    assert "not ok: 1 stale" in caplog.text
    assert "4 s are added to each stamp" in caplog.text
