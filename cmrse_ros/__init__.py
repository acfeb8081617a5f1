"""Shape estimation for coupled continuum robots.

>>> from cmrse_ros import Estimator, load_system
"""

import importlib
import pkgutil
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from cmrse_ros.api.estimating import Scores, evaluate, replay
    from cmrse_ros.api.fitting import Fit, calibrate, tune
    from cmrse_ros.api.readings import Readings, load_recording, simulate
    from cmrse_ros.common.errors import InputError, ReadingError, SystemFileError
    from cmrse_ros.estimator.estimate import Estimate
    from cmrse_ros.estimator.estimator import Estimator
    from cmrse_ros.evaluation.run import Run
    from cmrse_ros.model.loader import load_system
    from cmrse_ros.model.system import System
    from cmrse_ros.supervision.solution import Status

# Where a checkout shadows an install, the generated `msg` package is only in the install.
__path__ = pkgutil.extend_path(__path__, __name__)
__version__ = "0.1.0"
__all__ = [
    "Estimate",
    "Estimator",
    "Fit",
    "InputError",
    "ReadingError",
    "Readings",
    "Run",
    "Scores",
    "Status",
    "System",
    "SystemFileError",
    "calibrate",
    "evaluate",
    "load_recording",
    "load_system",
    "replay",
    "simulate",
    "tune",
]
_HOMES = {
    "common.errors": ("InputError", "ReadingError", "SystemFileError"),
    "model.loader": ("System", "load_system"),
    "estimator.estimator": ("Estimate", "Estimator", "Status"),
    "api.readings": ("Readings", "load_recording", "simulate"),
    "api.estimating": ("Run", "Scores", "evaluate", "replay"),
    "api.fitting": ("Fit", "calibrate", "tune"),
}


def __getattr__(name: str) -> Any:
    # Imported on first use: a program that only wants `cmrse_ros.msg` should not load Numba.
    for home, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"{__name__}.{home}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
