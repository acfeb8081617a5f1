"""The mathematics: SE(3), factors, sparse Cholesky, marginals and interpolation."""
