"""The steps of `analysis/calibrate.py`."""
