"""Vectors, rotations and SE(3) for the kernels."""
