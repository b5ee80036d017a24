"""Gaussian kernels: their bandwidths, their matrices, and sums over them."""
