"""The mean-integral gain, by simulating the Smoluchowski diffusion."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import ClassVar, Literal

import numpy as np

from fpfbench.components.parameters import Count, Positive
from fpfbench.core.arrays import Array
from fpfbench.core.errors import InputError
from fpfbench.core.spaces import TURN, Space
from fpfbench.densities import Density, Tabulated
from fpfbench.densities.poisson import GainTable
from fpfbench.gains.base import Gain, GainContext, GainField
from fpfbench.gains.common.batches import for_some_trials, quietly, slices
from fpfbench.gains.common.fields import FunctionField
from fpfbench.gains.common.refusals import known_problem

_CELLS = 24
"""In one dimension, φ is simulated at the ends of this many cells, and K is interpolated."""
_NUDGE = 0.3
"""Above, it is simulated this many √step to either side of each point."""


class Smoluchowski(Gain):
    """A Monte-Carlo estimate from the true density's own diffusion (yang2012 eq. 9).

    φ(x) = ∫E[h(Φₜ) − ĥ | Φ₀ = x]dt, where dΦ = ∇log ρ dt + √2 dξ, over `steps` time steps and
    `paths` paths. Every starting point shares a trial's noise, so K is a difference of φ.
    `step` "auto" is a quarter of 1/E[(∂ log ρ)²], for the steepest coordinate. Its error does not
    depend on N.
    """

    kind: ClassVar[str] = "smoluchowski"
    needs_density: ClassVar[bool] = True
    solves_any_function: ClassVar[bool] = False

    paths: Count = 128
    steps: Count = 400
    step: Positive | Literal["auto"] = "auto"

    def memory(self, particles: int, dimension: int) -> int:
        return 8 * self.paths * self.steps * dimension + super().memory(particles, dimension)

    @quietly
    def fit_batch(self, x: Array, h: Array, context: GainContext) -> GainField:
        density, observe = known_problem("the smoluchowski gain", context, x.shape[2])
        if context.generators is None or len(context.generators) != len(x):
            raise InputError(
                "the smoluchowski gain needs a random generator for each trial: "
                "pass GainContext(generators=[...])"
            )
        observed = density.observed_dim if isinstance(density, Density) else 1
        functions = []
        for trial, rng in enumerate(context.generators):
            score = _score(density, trial)
            step = self.step if self.step != "auto" else _stable_step(score, density, trial)
            noise = rng.standard_normal((self.steps, self.paths, x.shape[2]))
            own = _of_trial(observe, len(x), trial) if context.in_filter else observe
            diffusion = _Diffusion(score, own, density.space, step, noise, observed)
            functions.append(diffusion.interpolant(x[trial]) if x.shape[2] == 1 else diffusion.gain)

        def gain(points: Array, rows: Array | slice) -> Array:
            trials = np.arange(len(x))[rows]
            return np.array([functions[t](own) for t, own in zip(trials, points, strict=True)])

        return FunctionField(x, gain)


def _of_trial(
    observe: Callable[[Array], Array], trials: int, trial: int
) -> Callable[[Array], Array]:
    """One trial's h, for states with any leading axes."""
    own = for_some_trials(observe, trials, slice(trial, trial + 1))
    return lambda states: own(states.reshape(1, -1, states.shape[-1])).reshape(
        *states.shape[:-1], -1
    )


@dataclass(frozen=True)
class _Diffusion:
    """One trial's simulation."""

    score: Callable[[Array], Array]
    observe: Callable[[Array], Array]
    space: Space
    step: float
    noise: Array
    observed: int
    """φ depends on this many leading coordinates, so only they are nudged."""

    def potential(self, starts: Array) -> Array:
        """φ at `starts` `(P, d)`, up to a constant that they share: `(P, m)`."""
        states = np.repeat(starts[:, None], self.noise.shape[1], axis=1)
        total = self.observe(states) / 2
        # Heun's scheme, which is of second order for additive noise.
        for kick in self.noise * np.sqrt(2 * self.step):
            drift = self.step * self.score(states)
            states += kick
            states += (drift + self.step * self.score(states + drift)) / 2
            total += self.observe(states)
        return self.step * total.mean(axis=1)

    def gain(self, points: Array) -> Array:
        dimension, nudge = points.shape[1], _NUDGE * np.sqrt(self.step)
        nudges = nudge * np.multiply.outer([1, -1], np.eye(self.observed, dimension))
        parts = []
        for block in slices(len(points), nudges.size * self.noise.shape[1]):
            starts = points[block, None, None] + nudges
            phi = self.potential(starts.reshape(-1, dimension)).reshape(*starts.shape[:3], -1)
            parts.append((phi[:, 0] - phi[:, 1]) / (2 * nudge))
        return np.pad(np.concatenate(parts), [(0, 0), (0, dimension - self.observed), (0, 0)])

    def interpolant(self, x: Array) -> Callable[[Array], Array]:
        """The gain of a 1-D problem, from cells that are half by length and half by count."""
        if self.space.periodic:
            ends = np.linspace(0, TURN, _CELLS + 1)
        else:
            margin = np.sqrt(self.step)
            line = np.concatenate([[x.min() - margin], np.sort(x[:, 0]), [x.max() + margin]])
            progress = np.linspace(0, 1, len(line)) + (line - line[0]) / (line[-1] - line[0])
            ends = np.interp(np.linspace(0, 2, _CELLS + 1), progress, line)
        slopes = np.diff(self.potential(ends[:, None]), axis=0)
        widths = np.diff(ends)
        middles, slopes = (ends[:-1] + widths / 2)[widths > 0], (slopes.T / widths)[:, widths > 0]
        period = TURN if self.space.periodic else None
        return lambda points: np.stack(
            [np.interp(points, middles, row, period=period) for row in slopes], axis=-1
        )


def _score(density: Density | Tabulated, trial: int) -> Callable[[Array], Array]:
    if isinstance(density, Density):
        return density.score
    values = density.values[trial]
    trusted = values > GainTable.COMPUTED_FLOOR * values.max()
    grid = density.points[trial, trusted, 0]
    if len(grid) < 2:
        return partial(np.full_like, fill_value=np.nan)
    slopes = np.gradient(np.log(values[trusted]), grid)
    period = TURN if density.space.periodic else None
    return lambda points: np.asarray(np.interp(points, grid, slopes, period=period))


def _stable_step(
    score: Callable[[Array], Array], density: Density | Tabulated, trial: int
) -> float:
    """A quarter of the inverse Fisher information, and short of a radian on the circle."""
    if isinstance(density, Density):
        # A fixed seed: these draws only stand in for a quadrature rule.
        information = np.square(score(density.sample(np.random.default_rng(0), 1000))).mean(axis=0)
    else:
        information = density.weights[trial] @ np.square(score(density.points[trial]))
    return float(0.25 / max(information.max(), 4.0 if density.space.periodic else 0.0))
