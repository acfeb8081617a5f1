"""The Python API: `Estimator` chooses a method, and returns an `Estimate`."""
