"""The Python API: `Estimator` and its `Estimate`."""
