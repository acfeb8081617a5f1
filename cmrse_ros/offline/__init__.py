"""Recordings, and what is done with them: replay, scoring, calibration and tuning."""
