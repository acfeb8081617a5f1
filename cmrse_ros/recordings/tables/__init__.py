"""Reads and writes CSV tables, in our layout and in those of other programs."""
