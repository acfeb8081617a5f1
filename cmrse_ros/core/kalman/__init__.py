"""The kernels of the filter in time. `estimator/motion` builds their tables and runs them."""
