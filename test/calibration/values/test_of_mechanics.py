import numpy as np
import pytest

from cmrse_ros import load_system
from cmrse_ros.calibration.batch_set import BatchSet
from cmrse_ros.calibration.values.parameter import drafted
from cmrse_ros.calibration.values.parameters import parameters_of
from cmrse_ros.core.graph.mesh import Mesh
from cmrse_ros.model.editing import edited, without_mechanics, write_edited
from cmrse_ros.recordings.recording import Recording

TEXT = """\
gravity: [0, 0, -9.81]
motion: {}
rods:
  arm:
    length: 0.2
    nodes: 5
    stiffness: [0.01, 0.02, 0.02]
    density: 0.1
    discs: [0, 0.08, 0.2]
    sections:
      - {to: 0.06, stiffness: [0.03, 0.04, 0.04], axial_stiffness: 300}  # thick
      - {to: 0.12}
actuators:
  air: {type: pressure, part: arm, from: 0.06, to: 0.12, radius: 0.01, area: 1.234e-5, sigma: 10}
  helix: {type: tendon, part: arm, reading: tension, radius: [0.01, 0], angle: [6.28, 12], sigma: 1}
loads:
  touch: {part: arm, at: [0.1, tip], sigma: 1}
sensors:
  cell: {type: wrench, part: arm, at: 0.02, axes: [rz, x], bias: [1, 2], sigma: 0.1}
  tilt: &imu {type: orientation, part: arm, at: 0.15, topic: imu, sigma: 0.1}
  spin: {<<: *imu, type: gyroscope}
"""
TABLES = {"actuators": "air,helix", "cell": "fx,fy,fz,mx,my,mz", "tilt": "qx,qy,qz,qw"}


@pytest.fixture(scope="module")
def changed(tmp_path_factory):
    """A function from the steps of some parameters, by their labels, to the file that is written."""
    folder = tmp_path_factory.mktemp("robot")
    (source := folder / "robot.yaml").write_text(TEXT)
    for name, header in TABLES.items():
        row = ",0" * header.count(",") + ",1\n"
        (folder / f"{name}.csv").write_text(f"time,{header}\n0{row}1{row}")
    system = load_system(source)
    parameters = parameters_of(BatchSet([Recording(system, folder)], 2, truth=False))

    def write(steps):
        values = [np.full(p.size, steps(p)) for p in parameters]
        draft = drafted(system, parameters, np.concatenate(values))
        write_edited(source, draft.changes_for_the_file(), folder / "new.yaml", replace=True)
        assert "# thick" in (folder / "new.yaml").read_text()
        assert Mesh(edited(system, draft.changes())).size == Mesh(system).size
        return load_system(folder / "new.yaml")

    return write


def by_label(steps):
    return lambda parameter: steps.get(parameter.label, 0.0)


def test_a_length_takes_every_arclength_along(changed):
    new = changed(by_label({"length": 0.1}))
    rod, air = new.rods["arm"], new.actuators["air"]
    assert (rod.discs, [own.to for own in rod.sections]) == ((0, 0.12, 0.3), [0.09, 0.18])
    assert (air.from_, air.to, new.loads["touch"].at) == (0.09, 0.18, (0.15, "tip"))
    assert [own.at for own in new.sensors.values()] == [0.03, 0.225, 0.225]


def test_a_section_changes_with_its_rod_and_by_itself(changed):
    double = np.log(2)
    steps = {"stiffness": double, "stiffness of section 2": double, "density of section 1": double}
    steps |= {"axial stiffness": double, "rest curvature": 1, "rest curvature of section 1": 2}
    materials = changed(by_label(steps)).rods["arm"].materials()
    assert [own.stiffness[1] for own in materials] == [0.08, 0.08, 0.04]
    assert [own.axial_stiffness for own in materials] == [600, None, None]
    assert [own.density for own in materials] == [0.2, 0.1, 0.1]
    assert [own.rest_curvature[2] for own in materials] == [3, 1, 1]


def test_a_route_turns_as_a_whole_and_a_small_area_keeps_its_digits(changed):
    new = changed(by_label({"angle": 0.1, "radius": np.log(2), "area": np.log(2)})).actuators
    assert new["helix"].angle == pytest.approx(np.array([6.38, 12.1]) - 2 * np.pi, abs=1e-6)
    assert (new["helix"].radius, new["air"].area) == ((0.02, 0), 2.468e-5)


def test_a_bias_keeps_the_order_of_the_axes_and_a_chip_turns_as_one(changed):
    new = changed(by_label({"bias in force": 0.5, "offset rotation": 0.1})).sensors
    assert new["cell"].bias == (1, 2.5)
    assert new["spin"].offset == new["tilt"].offset
    assert min(new["spin"].offset.rpy) > 0.09


def test_all_parameters_at_once_give_a_system_that_can_lose_its_mechanics(changed):
    plain = without_mechanics(changed(lambda parameter: -parameter.sigma))
    assert not plain.has_mechanics()
    assert (list(plain.sensors), plain.actuators) == (["tilt", "spin"], {})
    assert plain.rods["arm"].length_sigma > 0.03
