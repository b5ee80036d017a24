"""Poisson problems whose exact gain is worked out here, apart from the package."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import stats
from scipy.integrate import cumulative_trapezoid

from fpfbench.densities import Mixture
from fpfbench.gains import CIRCLE, LINE, GainContext


class Problem(NamedTuple):
    sample: Callable
    """From a generator and `(trial, N)` to `(trial, N, d)`."""
    h: Callable
    gain: Callable
    """The exact gain, `(trial, N, d)`."""
    space: object = LINE

    def draw(self, trials, particles):
        return self.sample(np.random.default_rng(particles), (trials, particles))

    def errors(self, gain, x):
        """Each trial's mean of |K − exact|², over that of |exact|² in all the trials."""
        exact = self.gain(x)
        values = gain.fit(x, self.h(x), GainContext(self.space)).values[..., 0]
        return np.square(values - exact).mean(axis=(1, 2)) / np.square(exact).mean()


def scalar(pdf, ends, h, space=LINE):
    """ρK = −∫(h − ĥ)ρ on a fine grid, plus on the circle the constant that gives ∮K = 0."""
    grid = np.linspace(*ends, 40_001)
    density = pdf(grid)
    mass, moment = (cumulative_trapezoid(f * density, grid, initial=0) for f in (1, h(grid)))
    flux = mass * moment[-1] / mass[-1] - moment
    if space.periodic:
        flux -= (flux / density).sum() / (1 / density).sum()
    return Problem(
        lambda rng, shape: np.interp(rng.random((*shape, 1)), mass / mass[-1], grid),
        h,
        lambda x: np.interp(x, grid, flux / density),
        space,
    )


def product(dimension):
    """N(0, I) with h = x₁x₂, for which φ = x₁x₂/2."""

    def gain(x):
        return np.concatenate([x[..., 1::-1] / 2, 0 * x[..., 2:]], axis=2)

    return Problem(
        lambda rng, shape: rng.standard_normal((*shape, dimension)),
        lambda x: x[..., :1] * x[..., 1:2],
        gain,
    )


def bimodal(dimension):
    density = Mixture(dimension=dimension)
    return Problem(
        lambda rng, shape: density.sample(rng, shape[0] * shape[1]).reshape(*shape, -1),
        density.observe,
        lambda x: density.gain(x)[..., 0],
    )


PROBLEMS = {
    "bimodal, x": bimodal(1),
    "Gaussian, x": scalar(stats.norm.pdf, (-6.5, 6.5), np.positive),
    "Gaussian, x²": scalar(stats.norm.pdf, (-6.5, 6.5), np.square),
    "Gaussian, sin 2x": scalar(stats.norm.pdf, (-6.5, 6.5), lambda x: np.sin(2 * x)),
    "gamma(4), tanh(x − 4)": scalar(stats.gamma(4).pdf, (1e-3, 30), lambda x: np.tanh(x - 4)),
    "Student(5), tanh": scalar(stats.t(5).pdf, (-60, 60), np.tanh),
    "uniform, x²": scalar(np.ones_like, (0, 1), np.square),
    "von Mises, cos": scalar(stats.vonmises(1, 1).pdf, (0, 2 * np.pi), np.cos, CIRCLE),
    "2-D Gaussian, x₁x₂": product(2),
    "2-D bimodal, x₁": bimodal(2),
    "4-D Gaussian, x₁x₂": product(4),
    "4-D bimodal, x₁": bimodal(4),
}
