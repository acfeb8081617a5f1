"""What is done with a recording: replay, scoring, reports, calibration and tuning."""
