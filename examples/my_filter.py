"""A filter as a plain function, written for one trial.

To rank it against the built-in ones: `fpfbench enter my_filter.py:perturbed_observations --quick`.
"""

import numpy as np


def perturbed_observations(x, h, dz, dt, rng):
    """The stochastic ensemble Kalman update."""
    dx, dh = x - x.mean(axis=0), h - h.mean(axis=0)
    cross, own = dx.T @ dh / (len(x) - 1), dh.T @ dh / (len(x) - 1)
    gain = cross @ np.linalg.inv(np.eye(len(dz)) + own * dt)
    return x + (dz - h * dt - np.sqrt(dt) * rng.standard_normal(h.shape)) @ gain.T
