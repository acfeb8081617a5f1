import numpy as np
import pytest

from cmrse_ros import load_system
from cmrse_ros.cli import main
from support import case, config, evaluated


def cmrse(*words):
    assert main([*map(str, words)]) == 0


@pytest.mark.usefixtures("few_batches")
def test_the_true_noise_and_an_honest_covariance_from_the_papers_values(tmp_path):
    folder = case("motion_46")
    cmrse("tune", folder / "system.yaml", folder, "-o", tmp_path / "new.yaml")
    tuned = load_system(tmp_path / "new.yaml")
    sigmas = [
        sigma
        for name in ("left_fibre", "right_fibre", "tool")
        for sigma in tuned.sensors[name].sigma
    ]
    np.testing.assert_allclose(sigmas, [1e-5] * 2 + [0.002] * 3 + [0.05] * 3, rtol=0.3)
    platform = evaluated(tuned, folder)["truth"]["true_platform"]
    assert 0.6 < platform["position_nees"] < 1.5
    assert platform["position_mean"] < 2e-3


def test_motion_is_tuned_too(tmp_path):
    text = config("single_rod").read_text() + "motion:  # keep me\n  acceleration: 100\n"
    (tmp_path / "s.yaml").write_text(text)
    cmrse("simulate", tmp_path / "s.yaml", "-o", tmp_path / "bag", "--duration", 8)
    cmrse("tune", tmp_path / "s.yaml", tmp_path / "bag", "-o", tmp_path / "new.yaml")
    assert 0.03 <= load_system(tmp_path / "new.yaml").motion.acceleration <= 3
    assert "# keep me" in (tmp_path / "new.yaml").read_text()
