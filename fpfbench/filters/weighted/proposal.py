"""The locally optimal proposal, in the space of the noise that drives a particle.

A particle crosses a cycle under standard normals ξ: q for each step, n in all. About its
noiseless path, the misfit of the observation at the end is close to ½|r − Jξ|². Given the
observation, ξ is then Gaussian with precision I + JᵀJ and mean (I + JᵀJ)⁻¹Jᵀr, and we draw from
that. On a linear model it is the exact conditional law. On others we linearise again about the
path that this mean drives: a few such Gauss–Newton steps find the likeliest ξ.

The weight is the density of ξ under N(0, I) over its density under the proposal. It is exact
however poor the linearisation, and needs no transition density, so the signal's noise may be
singular or depend on the state.
"""

from math import sqrt
from typing import NamedTuple

import numpy as np

from fpfbench.core.arrays import Array, apply_each, apply_to_rows
from fpfbench.filters.base import Observation, Setting
from fpfbench.models.traits import Trait

_FRACTIONS = (1.0, 0.3)
"""Of a Gauss–Newton step. Where the model curves, the whole of it can overshoot."""
_PROBE = 1e-2
"""The step of a likelihood's differences, in the coordinates' own scales."""
_LEAST_BEND = 1e-10


class Proposal(NamedTuple):
    """Each particle's Gaussian law of ξ. Particles may share `axes` and `sharpness`."""

    shift: Array
    """The mean, `(trial, N, n)`."""
    axes: Array
    """`(..., k, n)`: orthonormal directions, across which the law is standard."""
    sharpness: Array
    """`(..., k)`: one over the standard deviation along each."""
    log_predicted: Array
    """`(trial, N)`: Laplace's estimate of log p(observation | particle), up to a constant."""
    blind: Array
    """`(trial, N)`: where the derivatives were not finite, and the mean is not shifted."""

    def draw(self, standard: Array) -> Array:
        along = _apply(self.axes, standard) * (1 / self.sharpness - 1)
        return self.shift + standard + _apply(self.axes.mT, along)

    def log_ratio(self, noise: Array) -> Array:
        """The log of this law's density at `noise` over the standard normal's."""
        offset = noise - self.shift
        along = _apply(self.axes, offset)
        narrowing = _inner(along, along * (np.square(self.sharpness) - 1))
        log_height = np.log(self.sharpness).sum(axis=-1)
        return log_height + 0.5 * (_inner(self.shift, noise + offset) - narrowing)

    def inherited(self, rows: Array, chosen: Array) -> "Proposal":
        """The laws of the `chosen` ancestors, for the trials `rows`."""

        def taken(part: Array, own_axes: int) -> Array:
            if part.shape[: part.ndim - own_axes] != self.blind.shape:
                return part
            part = part.copy()
            part[rows] = part[rows].reshape(chosen.size, *part.shape[2:]).take(chosen, axis=0)
            return part

        return Proposal(*map(taken, self, (1, 2, 1, 0, 0)))


def is_exact(setting: Setting) -> bool:
    """Whether h at the end of a cycle is affine in ξ, so that linearising changes nothing."""
    model = setting.model
    plain = model.gaussian_noise and model.space.flat and model.angular_components is None
    one_step = plain and model.affine_observation and setting.clock.steps_per_cycle == 1
    return one_step or Trait.LINEAR_GAUSSIAN in model.offers()


def path_under(setting: Setting, x: Array, times: list[float], noise: Array) -> list[Array]:
    """`x`, and the states after the steps that begin at `times`, under `noise` `(trial, N, n)`."""
    model, path = setting.model, [x]
    for at, time in enumerate(times):
        part = noise[..., at * model.noise_dim : (at + 1) * model.noise_dim]
        path.append(model.advance(path[-1], time, setting.clock.step, part))
    return path


def locally_optimal(
    setting: Setting, x: Array, times: list[float], seen: Observation, iterations: int
) -> Proposal:
    """For particles that take the steps beginning at `times`, and are then `seen`."""
    shift = np.zeros((*x.shape[:2], len(times) * setting.model.noise_dim))
    blind, exact = np.zeros(x.shape[:2], bool), is_exact(setting)
    if not shift.size:
        misfit = seen.relative_misfit(path_under(setting, x, times, shift)[-1])[0]
        return Proposal(shift, np.empty((0, 0)), np.empty(0), -misfit, blind)
    for _ in range(1 if exact else iterations):
        path = path_under(setting, x, times, shift)
        residual, sensor = _linearised_misfit(seen, path[-1])
        slopes = _noise_slopes(setting, path, times, sensor)
        smooth = _finite(slopes)
        blind = ~(smooth & _finite(residual[..., None]))
        slopes = np.where(smooth[..., None, None], slopes, 0.0)
        residual = np.where(blind[..., None], 0.0, residual + _apply(slopes, shift))
        left, values, axes = _singular(slopes)
        sharpness = np.hypot(1, values)
        goal = _apply(axes.mT, _apply(left.mT, residual) * (values / sharpness**2))
        tried = [goal] if exact else [shift + part * (goal - shift) for part in _FRACTIONS]
        ends = [path_under(setting, x, times, one)[-1] for one in tried]
        if not exact:
            tried, ends = [*tried, shift], [*ends, path[-1]]
        shift, cost = _likeliest(seen, tried, ends)
    return Proposal(shift, axes, sharpness, -cost - np.log(sharpness).sum(axis=-1), blind)


def _noise_slopes(setting: Setting, path: list[Array], times: list[float], sensor: Array) -> Array:
    """J `(..., m, n)`, by the chain rule from the last step back to the first."""
    model, step, blocks = setting.model, setting.clock.step, []
    for at in reversed(range(len(times))):
        blocks.append(_product(sensor, sqrt(step) * model.diffusion_at(path[at], times[at])))
        if at:
            sensor = _product(sensor, model.drift_step_jacobian(path[at], times[at], step))
    return np.concatenate(np.broadcast_arrays(*blocks[::-1]), axis=-1)


def _likeliest(seen: Observation, shifts: list[Array], ends: list[Array]) -> tuple[Array, Array]:
    """The shift v at which ½|v|² plus the true misfit of its end is least, and that sum."""
    misfits = np.hsplit(seen.relative_misfit(np.hstack(ends))[0], len(ends))
    best, least = shifts[0], np.full(misfits[0].shape, np.inf)
    for shift, misfit in zip(shifts, misfits, strict=True):
        cost = misfit + 0.5 * _inner(shift, shift)
        best, least = np.where((cost < least)[..., None], shift, best), np.fmin(cost, least)
    return best, least


def _linearised_misfit(seen: Observation, x: Array) -> tuple[Array, Array]:
    """r and C for which the misfit at x + δ is about ½|r − Cδ|², plus a constant."""
    if seen.model.gaussian_noise:
        scale = sqrt(seen.exposure)
        return seen.increment / scale - scale * seen.h(x), scale * seen.jacobian(x)
    widths = _PROBE * seen.model.coordinate_scales
    gradient, hessian = _misfit_differences(seen, x, np.diag(widths))
    smooth = _finite(hessian)
    if len(widths) == 1:
        bends, axes = hessian[..., 0], np.ones((1, 1))
    else:
        bends, axes = np.linalg.eigh(np.where(smooth[..., None, None], hessian, 0.0))
    # Where the misfit is not convex, its slope still shifts the proposal, but nothing narrows it.
    roots = np.sqrt(np.where(smooth[..., None], np.maximum(bends, _LEAST_BEND), np.nan))
    return -_apply(axes.mT, gradient) / roots, roots[..., None] * axes.mT / widths


def _misfit_differences(seen: Observation, x: Array, probes: Array) -> tuple[Array, Array]:
    """The gradient and Hessian at each particle, with the `probes` as unit vectors."""
    centre = seen.misfit(x)

    def slope_and_bend(probe: Array) -> tuple[Array, Array]:
        above, below = (seen.misfit(seen.model.space.wrap(x + one)) for one in (probe, -probe))
        return (above - below) / 2, (above - centre) + (below - centre)

    gradient, hessian = np.empty(x.shape), np.empty((*x.shape, len(probes)))
    for i, probe in enumerate(probes):
        gradient[..., i], hessian[..., i, i] = slope_and_bend(probe)
        for j in range(i):
            both = slope_and_bend(probe + probes[j])[1] - hessian[..., i, i] - hessian[..., j, j]
            hessian[..., i, j] = hessian[..., j, i] = both / 2
    return gradient, hessian


def _singular(matrices: Array) -> tuple[Array, Array, Array]:
    """The thin SVD. That of one row or column is a norm, which costs far less than LAPACK."""
    if min(matrices.shape[-2:]) > 1:
        return np.linalg.svd(matrices, full_matrices=False)
    norms = np.sqrt(np.square(matrices).sum(axis=(-2, -1), keepdims=True))
    unit, one = matrices / np.where(norms > 0, norms, 1.0), np.ones((1, 1))
    return (one, norms[..., 0], unit) if matrices.shape[-2] == 1 else (unit, norms[..., 0], one)


def _finite(matrices: Array) -> Array:
    return np.asarray(np.isfinite(matrices).all(axis=(-2, -1)))


def _product(a: Array, b: Array) -> Array:
    return a * b if a.shape[-1] == 1 else a @ b


def _apply(matrices: Array, vectors: Array) -> Array:
    return (apply_to_rows if matrices.ndim == 2 else apply_each)(matrices, vectors)


def _inner(a: Array, b: Array) -> Array:
    return np.asarray(np.einsum("tpn,tpn->tp", a, b))
