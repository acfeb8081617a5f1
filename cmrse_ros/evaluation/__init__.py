"""Replays recordings, scores the estimates, and writes reports."""
