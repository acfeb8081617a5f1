"""Tells which bodies an estimate places. The pose of any other is only where the solver left it."""

from cmrse_ros.estimator.estimate import Estimate


def is_placed(estimate: Estimate, body: str) -> bool:
    """Return whether the readings determine a body's pose."""
    return not any(phrase.startswith(f"body '{body}'") for phrase in estimate.undetermined)
