"""The lattice that a gain is fitted on, and the velocity that the gain gives at its nodes."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fpfbench.core.arrays import Array
from fpfbench.core.binning import Lattice
from fpfbench.core.spaces import TURN
from fpfbench.filters.feedback.lattice.nodes import Nodes
from fpfbench.filters.feedback.schemes import Feedback
from fpfbench.gains.common.batches import groups, mean, particles_last, slices
from fpfbench.gains.lattice.base import NARROWEST, LatticeForm

MOST_NODES = 512
_FEWEST_NODES = 32
_SLICE_ENTRIES = 150_000


class Layout(NamedTuple):
    """For each trial, what its lattice must cover and resolve."""

    low: Array
    high: Array
    closed: Array
    """Whether it goes all round the circle."""
    needed: Array
    """The fewest nodes that will do."""
    unresolved: Array
    """Whether that is too many to solve for, or far more than stand for the cloud."""
    variance: Array | None
    """Of the gain's Gaussian, unless it is narrow or has none."""

    @classmethod
    def of(
        cls, feedback: Feedback, form: type[LatticeForm], nodes: Nodes, step: Array, margin: Array
    ) -> "Layout":
        """`step` is the widest spacing at N = 1000.

        Binning errs by its square, so shrinking it as N^(−1/4) keeps pace with the sampling error.
        """
        spacing, variance = step * (nodes.particles / 1000) ** -0.25, None
        if not form.is_narrow(feedback.gain):
            variance = form.kernel_variance(feedback.gain, nodes.breadth(), nodes.particles)
        if variance is not None:
            spacing = np.minimum(spacing, np.sqrt(variance) / NARROWEST)
        low, high = nodes.positions.min(axis=1) - margin, nodes.positions.max(axis=1) + margin
        closed = np.zeros(len(low), bool)
        if feedback.observation.model.space.periodic:
            reach = 0 if variance is None else 8 * np.sqrt(variance)
            closed = high - low + reach > TURN
        needed = np.where(closed, TURN, high - low) / spacing + 1
        unresolved = needed > min(2 * nodes.positions.shape[1], MOST_NODES)
        return cls(low, high, closed, needed, unresolved, variance)

    def lattices(self) -> Iterator[tuple[Array, Lattice]]:
        """Some trials at a time, leaving out those that are `unresolved` or not finite."""
        usable = np.flatnonzero(np.isfinite(self.needed) & ~self.unresolved)
        # A few sizes serve all trials, so that they can be solved together.
        sizes = np.maximum(2 ** np.ceil(np.log2(self.needed[usable])), _FEWEST_NODES).astype(int)
        shapes = list(zip(sizes.tolist(), self.closed[usable].tolist(), strict=True))
        for (size, closed), members in groups(shapes):
            for part in slices(len(members), size * size, _SLICE_ENTRIES):
                rows = usable[members[part]]
                low, high = self.low[rows], self.high[rows]
                if closed:
                    start = (low + high - TURN) / 2
                    yield rows, Lattice.circle(len(rows), size)._replace(start=start)
                else:
                    yield rows, Lattice.spanning(low, high, size)


class Velocity:
    """K·I at a lattice's nodes, less the flow's ½τG[K·h′], for any masses there.

    If the noise is not Gaussian, it is G[log-likelihood].
    """

    def __init__(
        self,
        feedback: Feedback,
        form: type[LatticeForm],
        layout: Layout,
        rows: Array,
        lattice: Lattice,
        particles: int,
        flow: bool,
    ) -> None:
        self._observation = observation = feedback.observation.select(rows)
        self._gaussian = feedback.floor is None
        self._own_share = feedback.own_share
        space, spacing = observation.model.space, lattice.spacing[:, None]
        variance = None if layout.variance is None else layout.variance[rows]
        self._form = form(feedback.gain, lattice, particles, space, variance)
        points = lattice.start[:, None] + spacing * np.arange(-1, lattice.size + 1)
        source = observation.h if self._gaussian else feedback.select(rows).source
        h = particles_last(source(space.wrap(points)[..., None]))
        # h may be undefined beyond the particles.
        h = h if np.isfinite(h).all() else _filled_outward(h)
        self._h = np.ascontiguousarray(h[..., 1:-1])
        # Differences, unlike a Jacobian, also see a jump in h.
        self._slopes = (h[..., 2:] - h[..., :-2]) / (2 * spacing[..., None]) if flow else None

    def __call__(self, masses: Array) -> Array:
        h, exposure, solve = self._h, self._observation.exposure, self._form.fit(masses)
        gain = solve(h)
        if not self._gaussian:
            return gain[:, 0]
        expected = self._own_share * h + (1 - self._own_share) * mean(h, masses)
        velocity = (gain * (self._observation.increment.mT - exposure * expected)).sum(axis=1)
        if self._slopes is not None:
            velocity -= exposure / 2 * solve((gain * self._slopes).sum(axis=1)[:, None])[:, 0]
        return velocity


def _filled_outward(h: Array) -> Array:
    """`(trial, k, G)`, with each end's run of undefined values replaced by the first sound one."""
    sound, index = np.isfinite(h), np.arange(h.shape[2])
    first = sound.argmax(axis=2)[..., None]
    last = index[-1] - sound[..., ::-1].argmax(axis=2)[..., None]
    return np.take_along_axis(h, np.clip(index, first, last), axis=2)
