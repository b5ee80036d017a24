"""A metric as a plain function, written for one trial at one time."""

import numpy as np


def log_score(mean, variance, truth):
    """Minus the log-density of the truth under a Gaussian with the estimate's moments."""
    return 0.5 * np.sum(np.log(2 * np.pi * variance) + (truth - mean) ** 2 / variance)
