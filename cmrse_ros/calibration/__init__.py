"""Fits a system's values and noise levels to recordings."""
