"""The factor graph of one batch, and its Gauss-Newton solver."""
