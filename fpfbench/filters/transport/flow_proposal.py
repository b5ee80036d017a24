"""The exact flow as a particle filter's proposal (PF-PF: Li and Coates 2017).

A cycle takes a particle to about c + Lξ, where c ends its noiseless path and ξ holds the noise of
all the cycle's steps. The flow moves that point, the least change in ξ that does the same is found,
and the true dynamics are run with the changed noise. The flow is linearised along the noiseless
points, so ξ → ξ′ is affine, and the weight φ(ξ′)/φ(ξ)·|det| is exact even if the flow is poor.
With one step in a cycle, φ(ξ′)/φ(ξ) is the ratio of transition densities.
"""

from collections.abc import Callable
from math import sqrt
from typing import NamedTuple

import numpy as np

from fpfbench.core.arrays import Array, apply_each, cross_sum, particle_mean
from fpfbench.filters.base import Observation, Setting
from fpfbench.filters.transport.exact_flow import eigensystem, exact_flow

_SINGULAR = 1e-12
"""An eigenvalue of a correlation matrix below which it is not inverted."""


class Leg(NamedTuple):
    """The particles' way through one cycle."""

    cycle: int
    origins: Array
    noise: Array
    """`(trial, N, steps·q)`."""

    @classmethod
    def drawn(cls, origins: Array, setting: Setting, cycle: int) -> "Leg":
        steps = setting.clock.steps_per_cycle
        noise = [setting.draws.process_noise(cycle * steps + step) for step in range(steps)]
        return cls(cycle, origins, np.concatenate(noise, axis=-1))

    def ends(self, setting: Setting) -> Array:
        x, times = self.origins, setting.clock.step_times(self.cycle)
        for time, noise in zip(times, np.split(self.noise, len(times), axis=-1), strict=True):
            x = setting.model.advance(x, time, setting.clock.step, noise)
        return x


class Proposal(NamedTuple):
    x: Array
    log_ratio: Array
    """Of the dynamics' density to the proposal's: `(trial, N)`."""
    limited: Array
    """For each trial, whether some particle could not be moved, and was left as it was drawn."""


def propose(
    leg: Leg,
    shares: Array,
    setting: Setting,
    observation: Observation,
    linearise_at: Callable[[Array], Array],
    substeps: int,
    whole_cloud: bool,
) -> Proposal:
    """The flow's P is the noise's covariance LLᵀ, or with `whole_cloud` the prediction's."""
    centres, response = _noiseless(leg, shares, setting, linearise_at)
    covariance = own = response @ response.mT
    if whole_cloud:
        deviations = centres - particle_mean(centres, shares)[:, None]
        covariance = own + cross_sum(deviations * shares[..., None], deviations)[:, None]
    offsets, guides = apply_each(response, leg.noise), np.zeros(centres.shape)
    pull, log_determinant = exact_flow(
        centres, covariance, offsets, guides, linearise_at, observation, substeps
    )
    if whole_cloud:
        pull = _solved(own, apply_each(covariance, pull))
    change = apply_each(response.mT, pull)
    log_ratio = log_determinant - np.vecdot(change, leg.noise + change / 2)
    stuck = ~np.isfinite(log_ratio)
    change[stuck] = log_ratio[stuck] = 0
    x = leg._replace(noise=leg.noise + change).ends(setting)
    return Proposal(x, log_ratio, stuck.any(axis=1) & observation.seen())


def _noiseless(
    leg: Leg, shares: Array, setting: Setting, linearise_at: Callable[[Array], Array]
) -> tuple[Array, Array]:
    """c `(trial, N, d)` with angles unrolled, and L `(trial, 1 or N, d, steps·q)`."""
    model, step, space = setting.model, setting.clock.step, setting.model.space

    def unrolled(x: Array) -> Array:
        if space.flat:
            return x
        mean = space.mean(x, shares)[:, None]
        return mean + space.difference(x, mean)

    x, visited = leg.origins, []
    for time in setting.clock.step_times(leg.cycle):
        visited.append((space.wrap(linearise_at(unrolled(x))), time))
        x = space.wrap(model.drift_step(x, time, step))
    onward, blocks = sqrt(step) * np.eye(model.state_dim), []
    while visited:
        points, time = visited.pop()
        block = onward @ model.diffusion_at(points, time)
        blocks.append(np.broadcast_to(block, (*points.shape, model.noise_dim)))
        if visited:
            onward = onward @ model.drift_step_jacobian(points, time, step)
    return unrolled(x), np.concatenate(blocks[::-1], axis=-1)


def _solved(covariance: Array, vectors: Array) -> Array:
    """The inverse times `vectors`, whatever the units; NaN where there is no inverse."""
    spreads = np.sqrt(covariance.diagonal(axis1=-2, axis2=-1))
    values, axes = eigensystem(covariance / spreads[..., None] / spreads[..., None, :])
    along = apply_each(axes.mT, vectors / spreads) / np.where(values > _SINGULAR, values, np.nan)
    return apply_each(axes, along) / spreads
