"""Linear algebra for the kernels: SIMD rows, 12 by 12 blocks, and sparse Cholesky."""
