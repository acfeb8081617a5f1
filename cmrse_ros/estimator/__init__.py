"""The Python API: an `Estimator` takes readings, and returns an `Estimate`."""
