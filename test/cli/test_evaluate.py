import json
import re
import shutil

import pytest

from cmrse_ros.cli import main
from support import case


def figures(capsys, name, *flags):
    assert (
        main(["evaluate", str(case(name) / "system.yaml"), str(case(name)), "--json", *flags]) == 0
    )
    return json.loads(capsys.readouterr().out)


@pytest.mark.parametrize(("name", "mean"), [("motion_13", 2.40e-3), ("motion_46", 2.00e-3)])
def test_the_simulated_cases(capsys, name, mean):
    result = figures(capsys, name)
    assert result["truth"]["true_platform"]["position_mean"] == pytest.approx(mean, abs=5e-6)
    assert result["status"] == {"ok": 400}


@pytest.mark.parametrize(
    ("name", "most"),
    [("tendon_rod_slow_free_space", 8.6e-3), ("tendon_rod_out_of_bounds", 13.7e-3)],
)
def test_the_real_cases(capsys, name, most):
    assert 0.9 * most < figures(capsys, name)["position_rms"] < most


def test_a_sensor_can_be_left_out(capsys):
    result = figures(capsys, "motion_13", "--without", "tool")
    assert list(result["sensors"]) == ["left_fibre", "right_fibre"]
    assert result["truth"]["true_platform"]["position_mean"] > 3e-3


@pytest.mark.parametrize("name", ["motion_13", "gauges_13"], ids=["truth", "no truth"])
def test_the_table_and_a_report_that_stands_alone(tmp_path, capsys, name):
    folder = shutil.copytree(case(name), tmp_path / "<img src=x>")
    words = "evaluate", folder / "system.yaml", folder, "--report", tmp_path / "r.html"
    assert main([*map(str, words)]) == 0
    out = capsys.readouterr().out
    assert re.search(r"true_platform +400 +2.40", out) if name == "motion_13" else "no truth" in out
    assert re.search(r"tool +\d+ +\d+ +0\.\d+", out)
    page = re.sub(
        r"<script\b([^>]*)>.*?</script>",
        r"<script\1>",
        (tmp_path / "r.html").read_text("utf-8"),
        flags=re.S,
    )
    assert "&lt;img src=x&gt;" in page
    assert not re.search(r"<[^>]*\b(src|href)=", page)
    assert page.count('class="plotly-graph-div"') == (13 if name == "motion_13" else 6)


def test_tendons_alone_are_scored(capsys):
    truth = figures(capsys, "driven_tendon_encoders", "--without", "tip")["truth"]
    errors = [own["position_mean"] for own in truth.values() if own["position_mean"]]
    assert 2e-3 < sum(errors) / len(errors) < 5e-3


def test_a_report_that_cannot_be_written_is_refused_before_the_work(tmp_path, capsys):
    (tmp_path / "file").touch()
    assert main(["evaluate", "delta", "no_bag", "--report", str(tmp_path / "file/r.html")]) == 2
    assert "r.html: cannot be made in" in capsys.readouterr().err
