"""A `curvature` sensor in tables, in logs, and from the simulator."""

import numpy as np
import pytest

from cmrse_ros.common.errors import RecordingError
from cmrse_ros.devices.fbgs.packets import FibreSample, text_body
from cmrse_ros.devices.fbgs.records import Bend, Peaks
from cmrse_ros.recordings.recording import Recording
from cmrse_ros.recordings.simulated import write_simulation
from support import changed, evaluated, one_rod

FIBRE = {"type": "curvature", "part": "arm", "at": [0.05, 0.15], "sigma": 0.05}
HEADER = "time,s0_curvature,s0_angle,s1_curvature,s1_angle\n"


def read(path, **keys):
    return [sample.value for sample in Recording(one_rod({"fibre": FIBRE | keys}), path)]


@pytest.mark.parametrize(
    ("rows", "keys"),
    [
        ("0,2,1.5707963,3,0", {}),
        ("s,1/cm,deg,1/mm,°\n0,0.02,90,0.003,0", {}),
        ("0,0.02,1.5707963,0.03,0", {"scale": 100}),
        ("s,1/cm,rad,1/cm,rad\n0,0.02,1.5707963,0.03,0", {"scale": 100}),
    ],
)
def test_units(tmp_path, rows, keys):
    (tmp_path / "fibre.csv").write_text(f"{HEADER}{rows}\n", "utf-8")
    np.testing.assert_allclose(read(tmp_path, **keys), [[[2, np.pi / 2], [3, 0]]])


def test_degrees_without_a_unit_are_refused(tmp_path):
    (tmp_path / "fibre.csv").write_text(f"{HEADER}0,2,90,3,0\n")
    with pytest.raises(RecordingError, match="csv:2: the angle 90 looks like degrees"):
        read(tmp_path)


def test_a_fibre_in_a_log_of_shape_sensing(tmp_path):
    def fibre(number, status=0):
        peaks = Peaks((status, 0, 0, 0), np.array([1530.0, 1540.0]))
        bend = Bend(number * np.array([2.0, 3.0]), np.array([0.5, -1.0]))
        return FibreSample({4 * number - k: peaks for k in (3, 2, 1, 0)}, np.zeros((4, 2)), bend)

    rows = (text_body(k, [fibre(1), fibre(2, int(k == 1))], True) for k in range(4))
    (tmp_path / "log.txt").write_text("".join(row.strip() + "\n" for row in rows), "cp1252")
    table = {"file": "log.txt", "rate": 100}
    for number, count in ((1, 4), (2, 3)):
        expected = [[[2 * number, 0.5], [3 * number, -1]]] * count
        np.testing.assert_allclose(read(tmp_path, table=table | {"name": number}), expected)
    with pytest.raises(RecordingError, match="choose one with the key 'table.name'"):
        read(tmp_path, table=table)


def test_a_simulated_fibre_scores_as_gauges_of_the_same_bending_do(tmp_path):
    at, scores = np.linspace(0, 0.2, 9).tolist(), []
    fibre = FIBRE | {"at": at, "angle_offset": 2.0, "scale": 100}
    gauges = FIBRE | {"at": at, "type": "strain", "axes": ["ry", "rz"]}
    truth = {"tip": {"type": "position", "part": "arm", "at": "tip"}, "bends": fibre}
    for sensor, form in ((gauges, "sqlite"), (fibre, "csv"), (fibre, "mcap")):
        system = changed(one_rod({"fibre": sensor}, twist=False), truth=truth)
        write_simulation(system, tmp_path / form, form, 0.5, noise=0.0)
        scores.append(evaluated(system, tmp_path / form)["truth"]["tip"]["position_mean"])
    assert scores[1:] == pytest.approx([scores[0]] * 2, rel=1e-3)
