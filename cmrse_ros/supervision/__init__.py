"""Judges readings and solutions: what is rejected, when to start afresh, and the status."""
