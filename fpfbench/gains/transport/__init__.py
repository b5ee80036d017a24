"""Optimal couplings of the particles to the same particles reweighted."""
