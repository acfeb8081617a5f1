"""Compiles a system's kernels in a process of its own.

The compiler never gives its memory back, and that would be a third of a node's.
"""

import gc
import subprocess
import sys
from pathlib import Path

from cmrse_ros.core.jit import NotCachedError, cache_folder, cached_only
from cmrse_ros.estimator.estimator import Estimator
from cmrse_ros.messages.outputs import Outputs
from cmrse_ros.model.loader import load_system
from cmrse_ros.model.system import System


def load_kernels(system: System, path: Path) -> None:
    """Load the kernels of the system at `path`, or fill the cache with those that it lacks."""
    try:
        with cached_only():
            _run_kernels(system)
    except NotCachedError:
        if cache_folder("core"):  # without one, or if this fails, the caller compiles for itself
            subprocess.run([sys.executable, "-m", __name__, str(path)], check=False)
    gc.collect()  # so that the caller's estimator can have the memory of this one


def _run_kernels(system: System) -> None:
    outputs, estimator = Outputs(system), Estimator(system)
    outputs.warm_up(estimator)
    outputs.add_sensitivities(estimator)


if __name__ == "__main__":
    try:
        _run_kernels(load_system(sys.argv[1]))
    except KeyboardInterrupt:
        sys.exit(1)
