"""Distributed Monte-Carlo benchmarks for continuous-time nonlinear filters."""
