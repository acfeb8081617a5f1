import pytest

from cmrse_ros import InputError
from cmrse_ros.recordings.simulated import write_simulation
from support import evaluated, one_rod, shipped


def test_the_seed_settles_every_byte(tmp_path):
    texts = []
    for name, seed in (("a", 1), ("b", 1), ("c", 2)):
        assert write_simulation(shipped("single_rod"), tmp_path / name, "csv", 0.1, seed=seed) == 4
        texts.append((tmp_path / name / "tip.csv").read_text())
    assert texts[0] == texts[1] != texts[2]


def test_a_system_without_sensors_leaves_no_output(tmp_path):
    with pytest.raises(InputError, match="add a sensor"):
        write_simulation(one_rod({}), tmp_path / "out", "mcap", 1.0)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("form", ["csv", "mcap"])
@pytest.mark.parametrize("name", ["needle", "flange"])
def test_a_driven_robot_is_estimated_from_its_recording(name, form, tmp_path):
    write_simulation(shipped(name), tmp_path / "out", form, 1.0)
    summary = evaluated(shipped(name), tmp_path / "out")
    assert (summary["status"], summary["warnings"]) == ({"ok": 40}, [])
    assert summary["position_rms"] < 2.5e-3
