"""The exact posterior of `copies`: the scalar model's own reference, run on every copy."""

from functools import cached_property
from typing import Annotated, Any, ClassVar, NamedTuple, cast

import numpy as np
from pydantic import BeforeValidator, InstanceOf

from fpfbench.core.arrays import Array
from fpfbench.core.errors import InputError, under_key
from fpfbench.core.spaces import TURN
from fpfbench.densities import Tabulated
from fpfbench.densities.slices import Slices
from fpfbench.filters import Cloud, Estimate, Filter, Kalman, Observation, Setting
from fpfbench.filters.compatibility import Needs, offered, require_compatible
from fpfbench.filters.draws import Draws
from fpfbench.filters.estimates import TABLE_POINTS
from fpfbench.filters.observation import observations_of
from fpfbench.models import Clock, Model
from fpfbench.models.copies import Copies
from fpfbench.models.traits import Trait
from fpfbench.references.base import REFERENCES, is_approximate
from fpfbench.references.grid import Grid
from fpfbench.references.spectra import centred_table, spectrum
from fpfbench.references.static import StaticPosterior

_NEGLIGIBLE = 1e-10


class _Rows(NamedTuple):
    """The scalar reference at work; row `trial * d + j` is copy j of that trial."""

    method: Filter
    setting: Setting
    state: Any


class CopiesPosterior(Filter):
    """The product of the copies' posteriors, rotated. A trial fails if any of its copies does."""

    kind: ClassVar[str] = "copies"

    of: Annotated[InstanceOf[Filter], BeforeValidator(REFERENCES.build)] | None = None
    """The scalar reference; by default, one that is exact for the time-stepped system."""

    def needs(self) -> Needs:
        return {Trait.COPIES: ""}

    def check(self, model: Model, clock: Clock) -> None:
        super().check(model, clock)
        scalar = cast(Copies, model).of
        with under_key("of"):
            method = self.scalar_reference(scalar, clock)
            if is_approximate(method) or method.looks_ahead:
                raise InputError(f"must be an exact filter, and {method.kind!r} is not")
            require_compatible(method, scalar, clock, REFERENCES.kinds.values())

    def memory(self, model: Model, clock: Clock) -> int:
        scalar = cast(Copies, model).of
        return model.state_dim * self.scalar_reference(scalar, clock).memory(scalar, clock)

    def start(self, setting: Setting) -> _Rows:
        model, clock = cast(Copies, setting.model), setting.clock
        rows = range(len(setting.draws.trials) * model.dimension)
        method = self.scalar_reference(model.of, clock)
        inner = Setting(model.of, clock, Draws(0, rows))
        return _Rows(method, inner, method.start(inner))

    def step(self, state: _Rows, setting: Setting, observation: Observation) -> _Rows:
        seen = _by_copy(observation, state.setting)
        return state._replace(state=state.method.step(state.state, state.setting, seen))

    def estimate(self, state: _Rows, setting: Setting) -> Estimate:
        rows = state.method.estimate(state.state, state.setting)
        return _Product(rows, cast(Copies, setting.model).rotation)

    def scalar_reference(self, scalar: Model, clock: Clock) -> Filter:
        if self.of is not None:
            return self.of
        traits = offered(scalar, clock)
        closed_forms = (Kalman(), StaticPosterior())
        return next((one for one in closed_forms if one.needs().keys() <= traits), Grid())


def _by_copy(observation: Observation, scalar: Setting) -> Observation:
    shape = (1, len(scalar.draws.trials), 1, scalar.model.observation_dim)
    adjustment, cycles = observation.adjustment, range(observation.cycle, observation.cycle + 1)
    whitened = observation.increment if adjustment is None else adjustment.unadjusted
    present = None if adjustment is None else adjustment.present.reshape(shape)
    raw = scalar.model.colour(whitened.reshape(shape))
    (seen,) = observations_of(scalar.model, scalar.clock, cycles, raw, present)
    return seen._replace(absent=observation.absent)


class _Product(Estimate):
    def __init__(self, rows: Estimate, rotation: Array) -> None:
        self._rows, self._rotation, self.space = rows, rotation, rows.space
        self._variances = rows.variance.reshape(-1, 1, len(rotation))
        self.mean = (rows.mean.reshape(self._variances.shape) @ rotation.T)[:, 0]
        self.variance = (self._variances @ np.square(rotation.T))[:, 0]
        if rows.log_likelihood is not None:
            self.log_likelihood = rows.log_likelihood.reshape(self.mean.shape).sum(axis=1)

    def full_covariance(self) -> Array:
        return (self._rotation * self._variances) @ self._rotation.T

    def cloud(self) -> Cloud:
        """A Latin hypercube: each copy's quantiles, in an order of its own."""
        table, size = self._centred, len(self._rotation)
        rng = np.random.default_rng(0)
        levels = [(rng.permutation(TABLE_POINTS) + 0.5) / TABLE_POINTS for _ in range(size)]
        below = np.cumsum(table.weights, axis=1) - table.weights / 2
        z = [
            np.interp(levels[r % size], below[r], table.points[r, :, 0]) for r in range(len(below))
        ]
        x = np.reshape(z, (-1, size, TABLE_POINTS)).swapaxes(1, 2) @ self._rotation.T
        return Cloud(self.space.wrap(self.mean[:, None] + x), space=self.space, sampled=False)

    def tabulated(self) -> Tabulated:
        table = self._rows.tabulated()
        return table if self._rotation[0, 0] > 0 else _mirrored(table)

    @np.errstate(all="ignore")
    def slices(self, directions: Array) -> Slices:
        tables, size = [], len(self._rotation)
        for weights in directions @ self._rotation:
            if weights.max() > 1 - 1e-12:
                tables.append(self._centred.select(slice(int(weights.argmax()), None, size)))
            else:
                tables.append(self._weighted_sum(weights))
        return Slices(directions, self.mean, Tabulated.interleaved(tables), self.space)

    @cached_property
    def _centred(self) -> Tabulated:
        """Each copy's density of the displacement from its mean."""
        table, mean = self._rows.tabulated(), self._rows.mean[:, 0]
        if not table.space.periodic:
            return Tabulated(table.start - mean, table.spacing, table.values)
        # The cell in which the circle is cut is shared between the two ends.
        size = table.values.shape[1]
        cut = np.nan_to_num((mean - TURN / 2 - table.start) / table.spacing) + 0.5
        first = np.floor(cut)
        columns = (first.astype(np.intp)[:, None] + np.arange(size + 1)) % size
        values = np.take_along_axis(table.values, columns, axis=1)
        values[:, 0] *= 1 - (cut - first)
        values[:, -1] *= cut - first
        return Tabulated(table.start + first * table.spacing - mean, table.spacing, values)

    @cached_property
    def _supports(self) -> tuple[Array, Array]:
        """Displacements and masses `(trial, d, P)`, from each copy's first point that has any."""
        table = self._centred
        held = table.weights > _NEGLIGIBLE
        size, first = held.shape[1], held.argmax(axis=1)[:, None]
        counts = size - held[:, ::-1].argmax(axis=1)[:, None] - first
        steps = np.arange(counts.max())
        columns = first + np.minimum(steps, counts - 1)
        masses = np.take_along_axis(table.weights, columns, axis=1) * (steps < counts)
        offsets = table.start[:, None] + table.spacing[:, None] * columns
        return offsets.reshape(*self.mean.shape, -1), masses.reshape(*self.mean.shape, -1)

    def _weighted_sum(self, weights: Array) -> Tabulated:
        """The density of Σ weights·displacements, which is a convolution."""
        (offsets, masses), size = self._supports, self._centred.values.shape[1]
        reaches = np.abs(offsets).max(axis=2) * np.abs(weights)
        # The table is periodic, so it must hold the sum's tails even if each copy has none.
        tails = 6 * np.sqrt(np.vecdot(self._variances[:, 0], np.square(weights)))
        usual = np.maximum(1.5 * np.linalg.norm(reaches, axis=1), tails)
        reach = np.minimum(reaches.sum(axis=1), usual)
        # A table finer than a copy's own would show that copy's points as spikes.
        coarsest = (self._centred.spacing.reshape(self.mean.shape) * np.abs(weights)).max(axis=1)
        spacing = np.maximum(2 * reach / (size - 4), coarsest)
        transform = np.ones((len(spacing), size // 2 + 1), complex)
        for copy, weight in enumerate(weights):
            positions = offsets[:, copy] * (weight / spacing)[:, None]
            transform *= spectrum(positions, masses[:, copy], size)
        return centred_table(transform, spacing, size)


def _mirrored(table: Tabulated) -> Tabulated:
    return Tabulated(-table.points[:, -1, 0], table.spacing, table.values[:, ::-1])
