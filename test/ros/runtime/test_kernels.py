import os
import shutil
import subprocess
import sys

from cmrse_ros import Estimator
from cmrse_ros.core.jit import cache_folder
from cmrse_ros.messages.outputs import Outputs
from support import config, shipped

PROGRAM = """
import sys
from cmrse_ros import load_system
from cmrse_ros.core.jit import cached_only
from cmrse_ros.ros.runtime.kernels import Outputs, Pipeline, warmed_up

system = load_system(sys.argv[1])
pipeline, _ = warmed_up(lambda: Pipeline(system), lambda: Outputs(system), sys.argv[1])
with cached_only():
    print(pipeline.estimator.update({}).status)
"""


def test_a_kernel_that_the_cache_lacks_is_compiled_by_another_process(tmp_path):
    system = shipped("single_rod")
    Outputs(system).warm_up(Estimator(system))
    for folder in {
        cache_folder("core"),
        cache_folder("mechanics"),
        cache_folder("supervision"),
        cache_folder("motion"),
    }:
        lacking = shutil.ignore_patterns("*largest_twist*")
        shutil.copytree(folder, tmp_path / "cmrse_ros" / folder.name, ignore=lacking)
    child = subprocess.run(
        [sys.executable, "-c", PROGRAM, config("single_rod")],
        env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)},
        capture_output=True,
        text=True,
    )
    assert (child.stdout, child.stderr.count("compiling")) == ("unobservable\n", 1), child
