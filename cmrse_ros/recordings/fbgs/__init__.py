"""Reads the logs of fibre interrogators."""
