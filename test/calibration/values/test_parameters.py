import numpy as np
import pytest

from cmrse_ros import load_system
from cmrse_ros.calibration.batch_set import BatchSet
from cmrse_ros.calibration.values.parameter import drafted
from cmrse_ros.calibration.values.parameters import GROUPS, parameters_of
from cmrse_ros.cli import main
from cmrse_ros.core.graph.mesh import Mesh
from cmrse_ros.model.editing import edited, write_edited
from cmrse_ros.recordings.recording import Recording
from support import config, recorded


def test_every_parameter_can_be_written_to_the_file_and_keeps_the_nodes(tmp_path):
    listed = {
        ("rods", "right", "nodes"): [0, 0.07, 0.2],
        ("sensors", "left_fibre", "gain"): [1.0] * 24 + [1.1],
    }
    write_edited(config("prototype"), listed, tmp_path / "s.yaml")
    system = load_system(tmp_path / "s.yaml")
    batches = BatchSet([Recording(system, recorded("prototype", tmp_path, 12).path)], 3, truth=True)
    parameters = parameters_of(batches)
    draft = drafted(system, parameters, np.concatenate([[-p.sigma] * p.size for p in parameters]))
    write_edited(tmp_path / "s.yaml", draft.changes_for_the_file(), tmp_path / "new.yaml")
    written, exact = load_system(tmp_path / "new.yaml"), edited(system, draft.changes())
    assert written.format == system.format
    assert written.rods["right"].nodes == pytest.approx([0, 0.0693, 0.198])
    assert written.sensors["left_fibre"].gain[-1] == pytest.approx(1.1 * np.exp(-0.05 - 0.03))
    assert Mesh(written).size == Mesh(system).size
    np.testing.assert_allclose(
        Mesh(written).straight_poses(), Mesh(exact).straight_poses(), atol=1e-6
    )
    assert {p.group for p in parameters} == set(GROUPS) - {
        "zeros",
        "scales",
        "stiffness",
        "rest_curvatures",
        "stretches",
        "tendons",
        *("chambers", "tubes", "biases", "densities"),
    }


def test_the_help_lists_every_group(capsys):
    with pytest.raises(SystemExit):
        main(["calibrate", "--help"])
    assert ", ".join(GROUPS) in " ".join(capsys.readouterr().out.split())
