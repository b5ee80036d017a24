"""The unscented and cubature Kalman filters, in square-root form.

Where the extended filter differentiates the model at the mean, these take differences across the
Gaussian's whole width, and treat what a straight line leaves unexplained as more noise. The points
lie along the columns of the Cholesky factor, so the coordinates' units play no part.
"""

from abc import abstractmethod
from math import sqrt
from typing import ClassVar

import numpy as np

from fpfbench.components.parameters import Positive, Real
from fpfbench.core.arrays import Array
from fpfbench.core.errors import InputError
from fpfbench.filters.base import Observation, Setting
from fpfbench.filters.estimates import Gaussian
from fpfbench.filters.kalman.columns import flipped, triangular
from fpfbench.filters.kalman.inflated import InflatedFilter
from fpfbench.filters.kalman.roots import compressed, side_by_side
from fpfbench.filters.kalman.sigma_points import Rule, as_states, by_point
from fpfbench.filters.kalman.state import RootGaussian, prior_gaussian, with_root
from fpfbench.models import Clock, Model


class _SigmaPointFilter(InflatedFilter):
    @abstractmethod
    def _rule(self, size: int) -> Rule: ...

    def memory(self, model: Model, clock: Clock) -> int:
        size = model.state_dim
        varying = model.diffusion_at(model.prior.mean[None], 0.0).ndim > 2
        return 160 * (size + model.observation_dim) ** 2 + varying * 80 * size**2 * model.noise_dim

    def start(self, setting: Setting) -> Gaussian:
        return _with_cholesky(prior_gaussian(setting))

    def predict(self, state: Gaussian, setting: Setting, cycle: int) -> Gaussian:
        model, step = setting.model, setting.clock.step
        mean, root = _by_column(state)
        size, space, rule = len(mean), model.space, self._rule(len(mean))
        times = setting.clock.step_times(cycle)
        # With no noise to add, the same points can cross the whole cycle.
        legs = [times] if space.flat and not model.noise_dim else [[time] for time in times]
        for leg in legs:
            offsets = rule.offsets(root)
            points = as_states(mean, offsets)
            noise = sqrt(step) * _mean_diffusion(model, points, mean, root, leg[0])
            for time in leg:
                points = model.drift_step(points, time, step)
            values = by_point(points)
            changes = values[1:] - values[0]
            if not space.flat:
                # Points keep their own branch, even if they lie over half a turn from the centre.
                changes = offsets[1:] + space.difference(changes.mT, offsets[1:].mT).mT
            wide = np.empty((2 * size + len(noise), *mean.shape))
            wide[2 * size :] = noise
            mean = space.wrap((values[0] + rule.moments(changes, wide[: 2 * size])).T).T
            root = triangular(wide)
        return RootGaussian(flipped(mean), flipped(root), state.log_likelihood, space)

    def update(self, state: Gaussian, setting: Setting, observation: Observation) -> Gaussian:
        mean, root = _by_column(state)
        size, rule, scale = len(mean), self._rule(len(mean)), sqrt(observation.exposure)
        values = scale * by_point(_on_one_branch(observation, as_states(mean, rule.offsets(root))))
        seen = values.shape[1]
        # A root of the joint covariance of observation and state: [A, B′, I; S, 0, 0].
        joint = np.zeros((2 * size + seen, seen + size, mean.shape[1]))
        shift = rule.moments(values[1:] - values[0], joint[: 2 * size, :seen])
        joint[2 * size :, :seen] = np.eye(seen)[..., None]
        joint[:size, seen:] = root
        joint = triangular(joint)
        # Each component in turn corrects the forecast of the later ones, and of the state.
        surprise = observation.increment[:, 0].T / scale - values[0] - shift
        rest, misfit = np.concatenate([-surprise, mean]), np.zeros(mean.shape[1])
        for at, column in enumerate(joint[:seen]):
            standard = rest[at] / column[at]
            rest[at + 1 :] -= standard * column[at + 1 :]
            misfit += 0.5 * standard * standard + np.log(np.abs(column[at]))
        so_far, space = state.log_likelihood, setting.model.space
        if so_far is not None:
            so_far = so_far + (observation.log_normaliser() - misfit)
        mean = space.wrap(flipped(rest[seen:]))
        return RootGaussian(mean, flipped(joint[seen:, seen:]), so_far, space)


class Unscented(_SigmaPointFilter):
    """The unscented Kalman filter, with points α√(d + κ) standard deviations from the mean."""

    kind: ClassVar[str] = "unscented"

    alpha: Positive | None = None
    """By default 1, or less if that is needed to keep the points within √3 standard deviations."""
    beta: Real = 2.0
    """Extra weight on the centre in covariances; 2 suits a Gaussian."""
    kappa: Real = 0.0

    def check(self, model: Model, clock: Clock) -> None:
        super().check(model, clock)
        self._rule(model.state_dim)

    def _rule(self, size: int) -> Rule:
        if size + self.kappa <= 0:
            raise InputError(f"must be above {-size}, minus the state's dimension", "kappa")
        alpha = self.alpha or min(1.0, sqrt(3 / (size + self.kappa)))
        if alpha**2 * self.kappa + size * self.beta < 0:
            raise InputError(
                f"must be at least {-(alpha**2) * self.kappa / size + 0:g} with this alpha and "
                "kappa, or a variance can come out negative",
                "beta",
            )
        return Rule.scaled(size, alpha, self.beta, self.kappa)


class Cubature(_SigmaPointFilter):
    """The cubature Kalman filter: 2d equally weighted points, √d standard deviations out."""

    kind: ClassVar[str] = "cubature"

    def _rule(self, size: int) -> Rule:
        return _cubature(size)


def _cubature(size: int) -> Rule:
    return Rule(sqrt(size), 0.0)


def _with_cholesky(state: RootGaussian) -> RootGaussian:
    root = compressed(side_by_side(state.root, np.zeros((state.mean.shape[1], 1))))
    each = np.broadcast_to(root, (len(state.mean), *root.shape[-2:])).copy()
    return RootGaussian(state.mean, each, state.log_likelihood, state.space)


def _by_column(state: Gaussian) -> tuple[Array, Array]:
    rooted = state if isinstance(state, RootGaussian) else _with_cholesky(with_root(state))
    return flipped(rooted.mean), flipped(rooted.root)


def _mean_diffusion(model: Model, points: Array, mean: Array, root: Array, time: float) -> Array:
    """Columns of a root of E[σσᵀ], by the cubature rule, whose weights are never negative."""
    diffusion = model.diffusion_at(points[:1, :1], time)
    if diffusion.ndim == 2:
        return diffusion.T[..., None]
    size, trials = mean.shape
    points = as_states(mean, _cubature(size).offsets(root)[1:])
    each = np.broadcast_to(model.diffusion_at(points, time), (*points.shape, model.noise_dim))
    return each.transpose(1, 3, 2, 0).reshape(-1, size, trials) / sqrt(2 * size)


def _on_one_branch(observation: Observation, points: Array) -> Array:
    """h, with angles on the centre's branch. The observation's own could split the points."""
    model, adjustment = observation.model, observation.adjustment
    if model.angular_components is None:
        return observation.h(points)
    near = observation.increment if adjustment is None else adjustment.unadjusted
    centre = model.observe_whitened(points[:, :1], observation.time, near / observation.exposure)
    near = np.where(np.isfinite(centre), centre * observation.exposure, near)
    adjustment = adjustment and adjustment._replace(unadjusted=near)
    return observation._replace(increment=near, adjustment=adjustment).h(points)
