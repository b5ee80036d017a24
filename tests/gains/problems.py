"""Particles and contexts that the gain tests share."""

import numpy as np

from fpfbench.densities import Mixture
from fpfbench.gains import GainContext

BIMODAL = Mixture()
SIX = np.array([-1.4, -1.1, -0.7, 0.6, 0.9, 1.3])[:, None]


def draw(*shape, density=BIMODAL, seed=0):
    points = density.sample(np.random.default_rng(seed), int(np.prod(shape)))
    return points.reshape(*shape, -1)


def context_of(density, trials=(0,)):
    generators = [np.random.default_rng(trial) for trial in trials]
    return GainContext(density.space, density.observe, density, generators=generators)


def mean_error(gain, x, density=BIMODAL):
    """Each trial's mean squared error against the exact gain."""
    values = gain.fit(x, density.observe(x), context_of(density, range(len(x)))).values
    return np.square(values - density.gain(x)).sum(axis=(2, 3)).mean(axis=1)
