"""Gauss-Newton on a graph: warm and cold starts, marginals and interpolation."""
