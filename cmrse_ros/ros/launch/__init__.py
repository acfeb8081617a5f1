"""Starts nodes, from a launch file or from the demo."""
