"""The gain of a sum of Gaussians fitted to the particles."""

from collections.abc import Callable
from typing import ClassVar, NamedTuple

import numpy as np

from fpfbench.components.parameters import Count
from fpfbench.core.arrays import Array
from fpfbench.core.spaces import Space
from fpfbench.gains.base import Gain, GainContext, GainField
from fpfbench.gains.common.batches import (
    centred,
    mean,
    particles_last,
    pseudo_inverse,
    quietly,
    slices,
)
from fpfbench.gains.common.fields import FunctionField, GainFunction
from fpfbench.gains.common.refusals import require_flat, require_scalar

_FARTHEST = 30.0
"""The gain is held constant from this many of a component's standard deviations outward."""


class _Gaussians(NamedTuple):
    """Each has shape `(trial, component, 1)`."""

    weights: Array
    means: Array
    deviations: Array

    def log_densities(self, x: Array) -> tuple[Array, Array]:
        """At `x` `(trial, 1, P)`: standard scores, and logs of √(2π) times the weighted terms."""
        z = (x - self.means) / self.deviations
        return z, np.log(self.weights / self.deviations) - np.square(z) / 2

    def memberships(self, x: Array) -> Array:
        shares = self.log_densities(x)[1]
        shares -= shares.max(axis=1, keepdims=True)
        np.exp(np.maximum(shares, -300, out=shares), out=shares)
        shares /= shares.sum(axis=1, keepdims=True)
        return shares


class Mixture(Gain):
    """The exact gain of a sum of Gaussians fitted to 1-D particles (yang2013 §IV-B).

    EM runs for `iterations` steps from `components` groups of equal size. On each component
    (w, μ, σ), h is fitted by α + βz + γ(z² − 1), with z = (x − μ)/σ. Then
    ρK = Σ w[(β + γz)φ(z) − (α − ĥ)Φ(z)], with φ and Φ the standard normal density and distribution.
    A bias remains at any N unless the fit can match the density and h.
    """

    kind: ClassVar[str] = "mixture"
    suits_flow: ClassVar[bool] = False

    components: Count = 3
    iterations: Count = 20

    def check(self, particles: int, dimension: int, space: Space) -> None:
        require_scalar("the mixture gain", dimension)
        require_flat("the mixture gain", space)

    def memory(self, particles: int, dimension: int) -> int:
        return 96 * particles * self.components

    @quietly
    def fit_batch(self, x: Array, h: Array, context: GainContext) -> GainField:
        project = self.projection(x, np.ones(x.shape[:2]))
        return FunctionField(x, project(h), project)

    def projection(self, x: Array, counts: Array) -> Callable[[Array], GainFunction]:
        """From a function's values at `x` to its gain, with `counts` particles at each point."""
        origin = x[:, :1].copy()
        line, counts = particles_last(x - origin), counts[:, None]
        parts = [
            self._fit(line[part], counts[part])
            for part in slices(len(x), 3 * self.components * x.shape[1])
        ]
        fitted = _Gaussians(*(np.concatenate(arrays) for arrays in zip(*parts, strict=True)))
        regress = _Regression(fitted, line, counts)

        def project(f: Array) -> GainFunction:
            fit = regress(centred(particles_last(f)))

            def gain(points: Array, rows: Array | slice) -> Array:
                chosen = _Gaussians(*(array[rows] for array in fitted))
                return _gain(chosen, fit[rows], particles_last(points - origin[rows]))

            return gain

        return project

    def _fit(self, line: Array, counts: Array) -> _Gaussians:
        order = line.argsort(axis=2)
        line, counts = (np.take_along_axis(array, order, axis=2) for array in (line, counts))
        ranks = np.cumsum(counts, axis=2)
        total, groups = round(ranks[0, 0, -1]), min(self.components, round(ranks[0, 0, -1]))
        # Each point's particles, shared out among groups of equal size.
        bounds = -(-np.arange(groups + 1) * total // groups)[:, None]
        shares = np.diff(np.clip(bounds, ranks - counts, ranks), axis=1)
        low, high = (
            np.take_along_axis(line, (ranks > quarters * total // 4).argmax(2)[..., None], axis=2)
            for quarters in (1, 3)
        )
        # A prior worth one particle, of about the groups' own width, stops a component collapsing.
        width = np.where(high > low, (high - low) / groups, line[..., -1:] - line[..., :1])
        prior = np.where(width > 0, np.square(width), 1.0)
        for step in range(self.iterations):
            sizes = shares.sum(axis=2, keepdims=True)
            means = np.vecdot(shares, line)[..., None] / sizes
            scatter = np.vecdot(shares, np.square(line - means))[..., None]
            fitted = _Gaussians(sizes / total, means, np.sqrt((scatter + prior) / (sizes + 1)))
            if step + 1 < self.iterations:
                shares = fitted.memberships(line)
                shares *= counts
        return fitted


class _Regression:
    """Weighted least squares for (α, β, γ) on each component."""

    def __init__(self, fitted: _Gaussians, line: Array, counts: Array) -> None:
        shares = fitted.memberships(line) * counts
        self._weights = (shares / shares.sum(axis=2, keepdims=True)).reshape(-1, line.shape[2])
        z = fitted.log_densities(line)[0].reshape(self._weights.shape)
        terms = np.stack([z, z * z - 1], axis=1)
        self._means = mean(terms, self._weights)
        terms -= self._means
        self._weighted = terms * self._weights[:, None]
        # The ridge leaves a component that holds one point with a constant h.
        self._solve = pseudo_inverse(self._weighted @ terms.mT + 1e-9 * np.eye(2))

    def __call__(self, h: Array) -> Array:
        """`(trial, k, N)` to `(trial, component, k, 3)`."""
        repeated = np.repeat(h, len(self._weights) // len(h), axis=0)
        level = mean(repeated, self._weights)
        slopes = self._solve((repeated - level) @ self._weighted.mT)
        fit = np.concatenate([level - slopes @ self._means, slopes], axis=2)
        return fit.reshape(len(h), -1, *fit.shape[1:])


def _gain(fitted: _Gaussians, fit: Array, line: Array) -> Array:
    from scipy.special import log_ndtr

    weights, means, deviations = fitted
    line = np.maximum(line, (means - _FARTHEST * deviations).min(axis=1, keepdims=True))
    line = np.minimum(line, (means + _FARTHEST * deviations).max(axis=1, keepdims=True))
    z, logs = fitted.log_densities(line)
    peak = logs.max(axis=1, keepdims=True)
    densities = np.exp(logs - peak)
    # Integrate from the nearer tail, so that nothing cancels.
    side = np.where(line > (weights * means).sum(axis=1, keepdims=True), -1.0, 1.0)
    tails = side * np.sqrt(2 * np.pi) * np.exp(np.minimum(log_ndtr(side * z) - peak, 300))
    alpha, beta, gamma = (np.ascontiguousarray(fit[..., term]) for term in range(3))
    alpha = alpha - (weights * alpha).sum(axis=1, keepdims=True)
    flux = (beta * deviations).mT @ densities + (gamma * deviations).mT @ (z * densities)
    flux -= (weights * alpha).mT @ tails
    return (flux / densities.sum(axis=1, keepdims=True)).mT[:, :, None]
