import os
import subprocess
import sys
from pathlib import Path

import numpy as np

from cmrse_ros.core import jit
from cmrse_ros.core.factors.rod_prior import largest_twist
from support import ROOT

PROGRAM = (
    "import numpy, cmrse_ros.core.geometry.quaternions as c; print(c.pose_rows(numpy.eye(4))[0, 6])"
)

LOADED = """
import sys
sys.path.append("../benchmarks")
from cmrse_ros import Estimator
from cmrse_ros.messages.outputs import Outputs
from support import gated, shipped, simulated

def loaded():
    modules = [module for name, module in sys.modules.items() if name.startswith("cmrse_ros.")]
    kernels = [own for module in modules for own in vars(module).values() if hasattr(own, "py_func")]
    return {(own.__name__, signature) for own in kernels for signature in own.signatures}

for name in "bridge", "two_segment":
    estimator = Estimator(gated(shipped(name), {}))
    Outputs(estimator.system).warm_up(estimator)
    frames, before = list(simulated(name, 7)), loaded()
    for time, readings, _ in frames:
        estimator.update(readings, time)
        estimator.predict(time + 0.01)
    print([name for name, _ in loaded() - before])
"""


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


def test_no_kernel_is_left_to_load_in_the_middle_of_a_run():
    child = subprocess.run(
        [sys.executable, "-c", LOADED], cwd=ROOT / "test", capture_output=True, text=True
    )
    assert (child.returncode, child.stdout) == (0, "[]\n[]\n"), child


def test_a_pinned_entry_gives_what_the_entry_does():
    links, lengths, strains = np.array([[0], [1], [3]]), np.ones(3), np.ones((5, 6))
    own = jit.pinned(largest_twist)
    assert [own(links, lengths, k * strains) for k in (1.0, -2.0)] == [2.0, 4.0]
