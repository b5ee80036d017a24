"""An observation as filters see it: in units of its own noise, with anything missing set to zero.

Dividing by the noise gives every filter the same problem, y = h(x) + unit noise. A component that
is missing has both y and h set to zero, so it fits every state equally well, and a filter needs no
special case for it. Noise that changes with time is absorbed in the same way.
"""

from math import log, pi, sqrt
from typing import NamedTuple

import numpy as np

from fpfbench.core.arrays import Array, apply_to_rows
from fpfbench.core.errors import InputError
from fpfbench.densities import Tabulated
from fpfbench.models import Clock, Model
from fpfbench.models.matrices import inverse_factor, square_root

_FAR = 1e12
"""A misfit beyond this has round-off of more than 10⁻⁴."""


class Adjustment(NamedTuple):
    """How one observation's units differ from the model's own, through gaps or changing noise."""

    matrix: Array
    """`(trial, m, m)`: from the model's whitened units to these. A missing component's row is 0."""
    present: Array
    """`(trial, m)`: which components were observed."""
    log_scale: Array
    """`(trial,)`: the log of the determinant of the noise's factor, over those components."""
    unadjusted: Array
    """`(trial, 1, m)`: the increment in the model's whitened units, with 0 for what is missing."""


class Observation(NamedTuple):
    """One cycle's observation of each trial, whitened: increment = h·exposure + √exposure·noise.

    If the model's noise is not Gaussian, `increment` is the observation as it came, and only
    `misfit` says what it means.
    """

    model: Model
    cycle: int
    time: float
    increment: Array
    """`(trial, 1, m)`."""
    exposure: float
    """Δt for continuous observations, and 1 for discrete ones."""
    reference: Tabulated | None = None
    """The exact posterior before this observation, for a filter that `needs_reference`."""
    adjustment: Adjustment | None = None
    """None if nothing can be missing and the noise is constant."""
    absent: bool = False
    """True for a cycle that only fills the time between uneven observations. An update is then
    harmless, and may be skipped."""
    huge: Array | None = None
    """For each trial, whether its observation dwarfs the noise; None if none does."""

    def h(self, x: Array) -> Array:
        """The whitened observation function at each trial's states `(trial, P, d)`."""
        model, adjustment = self.model, self.adjustment
        near = self.increment if adjustment is None else adjustment.unadjusted
        if model.angular_components is not None:
            near = near / self.exposure
        h = model.observe_whitened(x, self.time, near)
        if adjustment is None:
            return h
        # h may be undefined where nothing was observed.
        present = adjustment.present[:, None]
        if not np.isfinite(h).all():
            h = np.where(present | np.isfinite(h), h, 0.0)
        return apply_to_rows(adjustment.matrix, h)

    def jacobian(self, x: Array) -> Array:
        """The derivative of `h`, broadcastable to `(trial, P, m, d)`."""
        slopes = self.model.whiten.matrix @ self.model.observation_jacobian(x, self.time)
        return slopes if self.adjustment is None else self.adjustment.matrix[:, None] @ slopes

    def misfit(self, x: Array) -> Array:
        """`log_normaliser` less the log-likelihood of each state: a new array `(trial, P)`.

        Far from the observation, as from a fill value of 10²⁰, a float cannot hold both the
        misfit and its changes. States that fit worse than the best are then rounded up, so that
        they never tie with it. `relative_misfit` has the changes themselves.
        """
        excess, least = self._split_misfit(x)
        if least is None:
            return excess
        least = least[:, None]
        lowest = np.where(excess > 1, np.nextafter(least, np.inf), -np.inf)
        return np.maximum(least + excess, lowest)

    def relative_misfit(self, x: Array) -> tuple[Array, Array | float]:
        """A new array `(trial, P)` and each trial's level: log p(observation | x) = level − array.

        The array is accurate however far the observation is. The level depends on `x`.
        """
        excess, least = self._split_misfit(x)
        return excess, self.log_normaliser() if least is None else self.log_normaliser() - least

    def log_normaliser(self) -> Array | float:
        """For each trial, log p(observation | x) + `misfit(x)`, in the observation's own units."""
        if not self.model.gaussian_noise:
            return 0.0
        each = -0.5 * log(2 * pi * self.exposure)
        if self.adjustment is None:
            return each * self.increment.shape[-1] - self.model.log_noise_scale
        return each * self.adjustment.present.sum(axis=1) - self.adjustment.log_scale

    def seen(self) -> Array:
        """For each trial, whether anything was observed."""
        if self.adjustment is None:
            return np.ones(len(self.increment), bool)
        return np.asarray(self.adjustment.present.any(axis=1))

    def select(self, rows: Array | slice) -> "Observation":
        """The observation of some trials."""
        reference = None if self.reference is None else self.reference.select(rows)
        adjustment = self.adjustment and Adjustment(*(part[rows] for part in self.adjustment))
        huge = None if self.huge is None else self.huge[rows]
        return self._replace(
            increment=self.increment[rows], reference=reference, adjustment=adjustment, huge=huge
        )

    def _split_misfit(self, x: Array) -> tuple[Array, Array | None]:
        """The misfit as the sum of `(trial, P)` and `(trial,)`, which is None or 0 unless far.

        The residual is formed first. Expanding the square, as hΔZ − ½h²Δt, cancels
        catastrophically once the state is large.
        """
        if not self.model.gaussian_noise:
            return self._misfit_of_any_density(x), None
        residual = self.h(x) - self.increment / self.exposure
        if residual.shape[-1] == 1:
            squares = np.square(residual, out=residual)[..., 0]
        else:
            squares = np.einsum("tpm,tpm->tp", residual, residual)
        squares *= 0.5 * self.exposure
        if self.huge is None or not squares.size:
            return squares, None
        rows = np.flatnonzero(self.huge & (np.fmin.reduce(squares, axis=1) > _FAR))
        if not len(rows):
            return squares, None
        least = np.zeros(len(squares))
        squares[rows], least[rows] = self.select(rows)._about_best(x if len(x) == 1 else x[rows])
        return squares, least

    @np.errstate(over="ignore", invalid="ignore")
    def _about_best(self, x: Array) -> tuple[Array, Array]:
        """With c the best state's h: |h − y|² − |c − y|² = (h − c)·(h + c − 2y), and |c − y|²."""
        h, y = self.h(x), self.increment / self.exposure
        h = np.broadcast_to(h, (len(y), *h.shape[1:]))
        excess = np.abs(h - y).sum(axis=-1)
        # The first choice of the best is made among ties, and the next among true differences.
        for _ in range(2):
            best = np.where(np.isnan(excess), np.inf, excess).argmin(axis=1)
            centre = np.take_along_axis(h, best[:, None, None], axis=1)
            excess = ((h - centre) * ((h - y) + (centre - y))).sum(axis=-1)
        least = np.square(centre - y).sum(axis=(1, 2))
        return 0.5 * self.exposure * excess, 0.5 * self.exposure * least

    def _misfit_of_any_density(self, x: Array) -> Array:
        x = np.broadcast_to(x, (len(self.increment), *x.shape[1:]))
        terms = self.model.observation_log_density(self.increment, x, self.time, self.exposure)
        each = terms.ndim == x.ndim
        if self.adjustment is not None:
            present = self.adjustment.present[:, None]
            if not each and (present.any(axis=2) != present.all(axis=2)).any():
                raise InputError(
                    "only part of an observation is missing, so the log-density must return "
                    "a term for each component, (..., m)",
                    "observations",
                )
            terms = np.where(present if each else present[..., 0], terms, 0.0)
        return np.asarray(-terms.sum(axis=-1) if each else -terms, dtype=float)


def observations_of(
    model: Model, clock: Clock, cycles: range, raw: Array, present: Array | None = None
) -> list[Observation]:
    """From increments `(cycle, trial, 1, m)` in the model's units, and which are `present`."""
    observations = _whitened(model, clock, cycles, raw, present)
    sizes = np.abs([one.increment for one in observations])
    huge = sizes > sqrt(_FAR * clock.exposure)
    if model.gaussian_noise and huge.any():
        for at in np.flatnonzero(huge.any(axis=(1, 2, 3))).tolist():
            observations[at] = observations[at]._replace(huge=huge[at].any(axis=(1, 2)))
    return observations


def _whitened(
    model: Model, clock: Clock, cycles: range, raw: Array, present: Array | None
) -> list[Observation]:
    if present is None and model.observation_factor(0.0) is None:
        return [
            Observation(model, cycle, clock.observation_time(cycle), increment, clock.exposure)
            for cycle, increment in zip(cycles, model.whiten(raw), strict=True)
        ]
    present = np.ones(raw.shape, bool) if present is None else present
    unadjusted, observations = model.whiten(np.where(present, raw, 0.0)), []
    known: dict[bytes, tuple[Array, float]] = {}
    for cycle, increment, patterns in zip(cycles, unadjusted, present[:, :, 0], strict=True):
        time = clock.observation_time(cycle)
        factor = model.observation_factor(time)
        if factor is None:
            factor = model.colour.matrix
        else:
            known.clear()
        for pattern in patterns:
            if pattern.tobytes() not in known:
                known[pattern.tobytes()] = _whitening(model, factor, pattern)
        matrices, scales = map(np.array, zip(*(known[p.tobytes()] for p in patterns), strict=True))
        own = apply_to_rows(matrices, increment)
        adjustment = Adjustment(matrices, patterns, scales, increment)
        observations.append(Observation(model, cycle, time, own, clock.exposure, None, adjustment))
    return observations


def _whitening(model: Model, factor: Array, present: Array) -> tuple[Array, float]:
    """An adjustment's matrix and log-scale, for noise `factor`·ξ seen in some components."""
    matrix = np.zeros((len(present), len(present)))
    if not present.any():
        return matrix, 0.0
    root = square_root(factor[present] @ factor[present].T)
    matrix[present] = inverse_factor(root) @ model.colour.matrix[present]
    return matrix, float(np.linalg.slogdet(root)[1])
