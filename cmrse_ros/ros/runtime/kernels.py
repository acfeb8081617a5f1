"""Loads a system's kernels, and compiles those that are not cached in a process of its own.

The compiler never gives its memory back, and that would be a third of a node's.
"""

import gc
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path

from cmrse_ros.core.jit import NotCachedError, cache_folder, cached_only
from cmrse_ros.messages.outputs import Outputs
from cmrse_ros.model.loader import load_system
from cmrse_ros.pipeline.pipeline import Pipeline


def warmed_up(
    make_pipeline: Callable[[], Pipeline], make_outputs: Callable[[], Outputs], path: Path
) -> tuple[Pipeline, Outputs]:
    """Return the pipeline and the outputs of the system at `path`, with every kernel loaded."""
    with suppress(NotCachedError), cached_only():
        return _run_kernels(make_pipeline, make_outputs)
    if cache_folder("core"):  # without one, or if this fails, we compile for ourselves
        subprocess.run([sys.executable, "-m", __name__, str(path)], check=False)
    gc.collect()  # so that the next estimator can have the memory of the unfinished one
    return _run_kernels(make_pipeline, make_outputs)


def _run_kernels(
    make_pipeline: Callable[[], Pipeline], make_outputs: Callable[[], Outputs]
) -> tuple[Pipeline, Outputs]:
    pipeline, outputs = make_pipeline(), make_outputs()
    outputs.warm_up(pipeline.estimator)
    outputs.add_sensitivities(pipeline.estimator)
    return pipeline, outputs


if __name__ == "__main__":
    try:
        system = load_system(sys.argv[1])
        _run_kernels(partial(Pipeline, system), partial(Outputs, system))
    except KeyboardInterrupt:
        sys.exit(1)
