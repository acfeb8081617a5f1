import os
import subprocess
import sys
from pathlib import Path

from support import ROOT

PROGRAM = "import numpy, cmrse_ros.core.conversion as c; print(c.pose_rows(numpy.eye(4))[0, 6])"


def test_the_cache_lies_outside_the_install_and_a_compile_is_announced_once(tmp_path):
    (tmp_path / "home").write_text("a file, so nothing can be made below it")
    environment = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"}
    environment |= {"XDG_CACHE_HOME": str(tmp_path / "home"), "TMPDIR": str(tmp_path)}
    first, second = (
        subprocess.run(
            [sys.executable, "-c", PROGRAM], env=environment, capture_output=True, text=True
        )
        for _ in range(2)
    )
    assert first.stdout == second.stdout == "1.0\n"
    assert first.stderr.count("compiling") == 1
    assert second.stderr == ""
    assert list(tmp_path.glob("cmrse_ros-*/**/*.nbc"))
    assert not list(Path(ROOT, "cmrse_ros").rglob("*.nbc"))
