"""What the docs show is run."""

import json
import os
import re
import shlex
import shutil
import subprocess
import sys

import numpy as np
import pytest

from cmrse_ros import Estimator, load_system
from cmrse_ros.cli import main
from cmrse_ros.model.fields import Entry
from support import ROOT, SHIPPED, blocks, config, evaluated, one_rod

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def test_the_readmes_python(monkeypatch):
    monkeypatch.chdir(ROOT)
    names = {}
    exec(*blocks("README.md", "python"), names)
    np.testing.assert_allclose(names["middle"].poses[0, :3, 3], [0.01, 0, 0.15], atol=2e-3)


def test_the_readmes_commands(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    assert [
        main(shlex.split(line)[1:]) for line in blocks("README.md", "bash")[0].splitlines()
    ] == [0] * 4
    assert sorted(path.name for path in tmp_path.iterdir()) == ["estimates", "report.html", "run"]


def test_the_python_pages_example(monkeypatch):
    monkeypatch.chdir(ROOT)
    names = {}
    exec(*blocks("docs/python.md", "python"), names)
    assert not names["contact"].significant
    # A tendon on the rod's y side, which is also the world's, pulls the tip that way.
    assert names["estimate"].jacobian("arm")[1, 0] > 0.01


def test_the_readme_lists_every_page():
    table = PAGES[0].read_text("utf-8").partition("## Docs")[2]
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in table] == []


def test_the_files_that_extending_names_exist():
    named = re.findall(r"`([\w/]+\.py)`", (ROOT / "docs/extending.md").read_text("utf-8"))
    files = [str(p) for name in ("cmrse_ros", "test") for p in (ROOT / name).rglob("*.py")]
    missing = [name for name in named if not any(file.endswith(f"/{name}") for file in files)]
    assert all("bearing" in name for name in missing)  # which the page has its reader write


def test_the_first_system_file(tmp_path):
    (tmp_path / "s.yaml").write_text(blocks("docs/system-file.md", "yaml")[0])
    assert list(load_system(tmp_path / "s.yaml").sensors) == ["tip"]


def keys_of(schema):
    own = {field.alias or name for name, field in schema.model_fields.items()}
    return own.union(*map(keys_of, schema.__subclasses__()))


def test_the_manual_names_every_key_of_a_system_file():
    text = "".join(page.read_text("utf-8") for page in PAGES)
    prose = re.sub(r"```.*?```", "", text, flags=re.S)
    named = set(re.findall(r"\w+", " ".join(re.findall(r"`([^`]+)`", prose))))
    assert keys_of(Entry) - named == set()


def test_the_table_of_shipped_systems_is_complete():
    table = (ROOT / "docs/system-file.md").read_text("utf-8").partition("## Shipped systems")[2]
    assert [name for name in SHIPPED if f"`{name}`" not in table] == []


def test_the_drawings_cores():
    # Turned by 30 degrees, c1 lies at +y and +z, c2 at -z, and c3 at -y and +z. An inner core shortens.
    fibre = {"type": "fbg", "part": "arm", "at": [0, 0.1, 0.2], "core_radius": 1e-4, "sigma": 1e-7}
    system = one_rod({"fibre": fibre | {"angle_offset": np.pi / 6}}, twist=False)
    for cores, ry_rz, side in (
        ([0, -0.866, 0, 0.866], [0, 1], 1),
        ([0, -0.5, 1, -0.5], [-1, 0], 2),
    ):
        rod = Estimator(system).update({"fibre": 1e-4 * np.tile(cores, (3, 1))}).rods["arm"]
        np.testing.assert_allclose(rod.strains[-1, 4:], ry_rz, atol=0.01)
        assert rod.poses[-1, side, 3] == pytest.approx(1 - np.cos(0.2), rel=0.01)


def test_the_files_of_driven_robots(tmp_path):
    for text in blocks("docs/actuators.md", "yaml"):
        (tmp_path / "s.yaml").write_text(text)
        assert Estimator(load_system(tmp_path / "s.yaml")).update({}).status != "ok"


@pytest.mark.parametrize(
    "text", blocks("docs/robots.md", "yaml"), ids=["tendons", "legs", "needle", "arm", "mocap"]
)
def test_a_common_robot_passes_check_and_is_tracked(tmp_path, capsys, text):
    (file := tmp_path / "s.yaml").write_text(text)
    assert main(["check", str(file)]) == 0
    assert "Warning" not in capsys.readouterr().out
    assert main(["simulate", str(file), "-o", str(tmp_path / "run"), "--duration", "2"]) == 0
    summary = evaluated(load_system(file), tmp_path / "run")
    assert list(summary["status"]) == ["ok"]
    assert summary["position_rms"] < 3e-3


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\(([^)#:]*)#?([^):]*)\)", page.read_text("utf-8")):
        target = page.parent / file if file else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


TRY_THE_NEW_SENSOR = """
import contextlib, test_bearing
from cmrse_ros.cli import main

test_bearing.test_residual_and_jacobian()
assert main("simulate s.yaml -o bag --duration 2".split()) == 0
for name, flags in (("with", ""), ("without", "--without camera")):
    with open(f"{name}.json", "w") as file, contextlib.redirect_stdout(file):
        assert main(f"evaluate s.yaml bag --json {flags}".split()) == 0
"""


def test_a_new_kind_of_sensor_as_the_page_says(tmp_path):
    for name in ("cmrse_ros", "msg", "config"):
        shutil.copytree(ROOT / name, tmp_path / name)
    for name in (
        "package.xml",
        "test/support.py",
        "test/factor_checks.py",
        "benchmarks/workloads.py",
    ):
        shutil.copy(ROOT / name, tmp_path)
    schema, factor, test = blocks("docs/extending.md", "python")
    with (tmp_path / "cmrse_ros/model/sensors.py").open("a") as file:
        file.write(schema)
    (tmp_path / "cmrse_ros/core/factors/sensors/bearing.py").write_text(factor)
    (tmp_path / "test_bearing.py").write_text(test)
    (tmp_path / "s.yaml").write_text(*blocks("docs/extending.md", "yaml"))

    # Every kernel is compiled anew, which takes far longer than it then runs.
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache"), "NUMBA_OPT": "0"}
    command = [sys.executable, "-c", TRY_THE_NEW_SENSOR]
    result = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    errors = [
        json.loads((tmp_path / f"{name}.json").read_text())["position_rms"]
        for name in ("with", "without")
    ]
    assert errors[0] < 0.8 * errors[1]


def test_the_example_controller_acts_on_strain_and_stops_without_it(ros):
    commands = ros.listen("geometry_msgs/Vector3", "/curvature_rate")
    strains = ros.listen("cmrse_ros/StrainArray", "/estimator/left/strain")
    controller = subprocess.Popen([sys.executable, ROOT / "examples/controller.py"])
    ros.callback(controller.wait)
    ros.callback(controller.kill)
    ros.start("estimator_node", system=config("prototype"))
    simulator = ros.start("simulator_node", system=config("prototype"))
    ros.until(lambda: strains and sum(command.y != 0 for command in commands) > 20)
    simulator.kill()
    ros.spin(1.0)
    wanted = [-0.5 * np.reshape(message.strain, (-1, 6))[:, 4].mean() for message in strains]
    assert np.isclose(wanted, [c.y for c in commands if c.y][-1], rtol=1e-9).any()
    assert (commands[-1].y, commands[-1].z) == (0, 0)
