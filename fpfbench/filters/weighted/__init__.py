"""Particle filters with importance weights and resampling."""
