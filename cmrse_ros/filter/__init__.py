"""The Kalman filter and smoother behind `motion`. Start at `kalman_filter.py`."""
