import pytest

from cmrse_ros import InputError
from cmrse_ros.recordings.simulated import write_simulation
from support import one_rod, shipped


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
