"""Ensemble Kalman filters: unweighted particles, moved by the constant gain."""
