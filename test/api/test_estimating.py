import json
import runpy
import sys

import numpy as np
import pytest
from scipy.io import loadmat

from cmrse_ros import Estimator, evaluate, replay, simulate
from cmrse_ros.cli import main
from support import ROOT, blocks, config, shipped


def test_a_run_has_the_estimators_own_arrays():
    system = shipped("prototype").changed({"motion": {}})
    readings, estimator = simulate(system, 0.1), Estimator(system)
    run = replay(system, readings)
    curves = run.rods["left"].sample([0.013, 0.2])
    assert (len(run), list(run.statuses)) == (4, ["ok"] * 4)
    for k, stamp in enumerate(run.stamps):
        one = estimator.update({name: readings[name][1][k] for name in system.sensors}, stamp)
        np.testing.assert_equal(
            [own[k] for own in curves], [*one.rods["left"].sample([0.013, 0.2])]
        )
        for kind, name in (("rods", "right"), ("bodies", "platform")):
            part, series = getattr(one, kind)[name], getattr(run, kind)[name]
            for key in dir(part):
                if key[0] != "_" and not callable(getattr(part, key)):
                    np.testing.assert_allclose(getattr(series, key)[k], getattr(part, key))


def test_the_scores_are_those_of_the_command(tmp_path, capsys):
    (readings := simulate(config("single_rod"), 0.2)).save(tmp_path / "run")
    assert main(["evaluate", str(config("single_rod")), str(tmp_path / "run"), "--json"]) == 0
    printed = json.loads(capsys.readouterr().out)
    scores = evaluate(config("single_rod"), tmp_path / "run")
    assert scores.as_dict() | {"solver": None} == printed | {"solver": None}
    run, (stamps, true) = replay(config("single_rod"), readings), readings["true_tip"]
    gaps = (run.rods["arm"].poses[:, -1] - true)[:, :3, 3]
    np.testing.assert_allclose(scores.errors["true_tip"].position, gaps, atol=1e-9)
    np.testing.assert_allclose(scores.errors["true_tip"].stamps, stamps)


def test_the_example(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", ["sweep.py"])
    (tmp_path / "run.mat").write_text("from the run before")
    names = runpy.run_path(str(ROOT / "examples/sweep.py"))
    assert 1.05 * min(names["rms"]) < max(names["rms"]) < 10
    assert "RMS error, mm" in (tmp_path / "sweep.html").read_text("utf-8")
    assert np.diff(loadmat("run.mat")["stamps"].ravel()) == pytest.approx(0.01)


def test_the_example_of_the_manual(capsys):
    names = {}
    exec(*blocks("docs/python.md", "py"), names)
    assert names["tips"].shape == (40, 3)
    assert 0 < float(capsys.readouterr().out) < 5e-3
