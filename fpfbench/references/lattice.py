"""Where the grid filter puts its points, and the prior's mass on them."""

from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from math import ceil, sqrt

import numpy as np

from fpfbench.core.arrays import Array
from fpfbench.core.spaces import TURN, Space
from fpfbench.models import Clock, GaussianPrior, Model, Prior
from fpfbench.models.priors import MixturePrior

FEWEST_POINTS, MOST_POINTS = 256, 4096
_FEWEST_FOR_ANY_DENSITY = 1024
"""A log-density may have corners or edges, of which its slope gives no warning."""
_PRIOR_REACH = 7.0
_SCOUTS = 256
_SCOUT_NOISE = 2.5
"""The farthest of the scouts strays about 2.8 standard deviations, so this makes it 7."""
_POINTS_A_STEP = 1.5
_POINTS_AN_OBSERVATION = 2.5


@dataclass(frozen=True)
class Lattice:
    """The points `start + spacing * arange(size)`, which all trials share."""

    start: float
    spacing: float
    size: int
    space: Space

    @cached_property
    def points(self) -> Array:
        return self.start + self.spacing * np.arange(self.size)


def gaussian_clusters(prior: Prior) -> MixturePrior | None:
    """The prior as a mixture of Gaussians, if it is one."""
    if isinstance(prior, GaussianPrior):
        return MixturePrior(prior.mean, prior.covariance[0], None)
    return prior if isinstance(prior, MixturePrior) else None


def prior_range(prior: Prior, reach: float = _PRIOR_REACH) -> tuple[float, float]:
    """The interval that extends `reach` standard deviations beyond every cluster's mean."""
    clusters = gaussian_clusters(prior) or MixturePrior(prior.mean, prior.covariance[0], None)
    present, margins = clusters.weights > 0, reach * np.sqrt(clusters.variances)
    return (clusters.means - margins)[present].min(), (clusters.means + margins)[present].max()


def step_spread(model: Model, x: Array, time: float, step: float) -> Array:
    """The standard deviation of one step from each of the scalar states `(G,)`."""
    diffusion = model.diffusion_at(x[None, :, None], time)
    spread = np.sqrt(step * np.square(diffusion).sum(axis=(-2, -1)))
    return np.broadcast_to(spread, (1, len(x)))[0]


def choose_lattice(
    model: Model, clock: Clock, bounds: tuple[float, float] | None, size: int | None
) -> Lattice:
    """Bounds that the signal will hardly ever cross, and a spacing that resolves one step."""
    if not (size and (bounds or model.space.periodic)):
        low, high, spacing = _scout(model, clock)
    if model.space.periodic:
        bounds = (0.0, TURN)
    low, high = bounds or (low, high)
    if size is None:
        wanted = (high - low) / spacing + 1 if spacing > 0 else np.inf
        fewest = FEWEST_POINTS if model.gaussian_noise else _FEWEST_FOR_ANY_DENSITY
        size = max(ceil(min(wanted, MOST_POINTS)), fewest)
    return Lattice(low, (high - low) / (size - (not model.space.periodic)), size, model.space)


def _scout(model: Model, clock: Clock) -> tuple[float, float, float]:
    """The range of paths with exaggerated noise, and the spacing that their states call for.

    The paths have a seed of their own, so the grid depends on the model and the clock alone.
    """
    rng = np.random.default_rng(0)
    first, last = prior_range(model.prior)
    x = np.linspace(first, last, _SCOUTS)[None, :, None]
    lowest, highest = x.copy(), x.copy()
    steps = clock.cycles * clock.steps_per_cycle
    spreads, slopes, stretches = [], [], []
    for step in range(steps):
        time = step * clock.step
        if step % ceil(steps / 32) == 0:
            spreads.append(step_spread(model, x[0, :, 0], time, clock.step))
            seen_at = clock.observation_time(step // clock.steps_per_cycle)
            slopes.append(_sharpness(model, x, time, seen_at, clock.exposure))
            stretch = model.drift_step_jacobian(x, time, clock.step)[..., 0]
            stretches.append(np.broadcast_to(np.abs(stretch), x.shape))
        noise = _SCOUT_NOISE * rng.standard_normal((1, _SCOUTS, model.noise_dim))
        x = model.advance(x, time, clock.step, noise)
        np.fmin(lowest, x, out=lowest)
        np.fmax(highest, x, out=highest)
    # A path on which Euler's method explodes says nothing of the signal's range.
    sane = np.isfinite(lowest) & np.isfinite(highest)
    low, high = lowest.min(where=sane, initial=first), highest.max(where=sane, initial=last)
    spread = min(_quantile(spreads, 0.5), _quantile(spreads[0], 0.5))
    sharpness = _quantile(slopes, 0.95) * _POINTS_AN_OBSERVATION
    # A step that pulls neighbouring points apart must not leave gaps between their Gaussians.
    widest = _quantile(np.where(sane, stretches, np.nan), 0.999)
    spacing = min(spread / max(_POINTS_A_STEP, widest), 1 / sharpness if sharpness else np.inf)
    margin = max(0.03 * (high - low), 4 * spread) or 1.0
    return low - margin, high + margin, spacing


def _sharpness(model: Model, x: Array, time: float, seen_at: float, exposure: float) -> Array:
    """About 1 over the width of an observation's likelihood, at states `(1, P, 1)`."""
    if not model.gaussian_noise:
        return _scores(model, x[0, ::4], seen_at, exposure)
    if (factor := model.observation_factor(seen_at)) is None:
        jacobian = model.whiten.matrix @ model.observation_jacobian(x, time)
    else:
        jacobian = np.linalg.pinv(factor) @ model.observation_jacobian(x, seen_at)
    return np.broadcast_to(np.linalg.norm(jacobian, axis=(-2, -1)), x.shape[:2]) * sqrt(exposure)


def _scores(model: Model, states: Array, time: float, exposure: float) -> Array:
    """|∂ log p(y | x)/∂x| for a y drawn at each state; its mean square is Fisher's information."""
    rng = np.random.default_rng(1)
    seen = np.full((len(states), 1, model.observation_dim), np.nan)
    for row in np.flatnonzero(np.isfinite(states)):
        # There may be no sampler, or it may refuse a state that only exaggerated noise reaches.
        with suppress(NotImplementedError, OverflowError, ValueError):
            seen[row] = model.sample_observation(states[row, None], time, exposure, rng)
    drawn = np.isfinite(seen).all(axis=(1, 2))
    if not drawn.any():
        return np.full(len(states), np.nan)
    half = 1e-5 * model.coordinate_scales[0]
    pairs = states[drawn, None] + np.array([[-half], [half]])
    terms = model.observation_log_density(seen[drawn], pairs, time, exposure)
    below, above = terms.reshape(len(pairs), 2, -1).sum(axis=2).T
    scores = np.full(len(states), np.nan)
    scores[drawn] = np.abs(above - below) / (2 * half)
    return scores


def _quantile(values: Array | list[Array], level: float) -> float:
    finite = np.extract(np.isfinite(values), values)
    return float(np.quantile(finite, level)) if finite.size else 0.0


def prior_masses(prior: Prior, lattice: Lattice) -> tuple[Array, Array]:
    """Points and their masses: the lattice's own, unless a cluster is too narrow for it."""
    clusters = gaussian_clusters(prior)
    if clusters is None:
        masses = prior.density(lattice.points)
        return lattice.points, masses / masses.sum()
    spreads = np.sqrt(clusters.variances)
    points, parts = [], []
    on_lattice = np.zeros(lattice.size)
    for weight, mean, spread in zip(clusters.weights, clusters.means, spreads, strict=True):
        if spread < 2 * lattice.spacing:
            standard = np.linspace(-8, 8, 129 if spread else 1) * bool(spread)
            shape = np.exp(-0.5 * standard**2)
            points.append(lattice.space.wrap(mean + spread * standard))
            parts.append(weight * shape / shape.sum())
        elif weight:
            turns = ceil(8 * spread / TURN) if lattice.space.periodic else 0
            offsets = lattice.space.difference(lattice.points, mean)
            images = offsets + TURN * np.arange(-turns, turns + 1)[:, None]
            shape = np.exp(-0.5 * np.square(images / spread)).sum(axis=0)
            on_lattice += weight * shape / shape.sum()
    if not points:
        return lattice.points, on_lattice
    return np.concatenate([lattice.points, *points]), np.concatenate([on_lattice, *parts])
