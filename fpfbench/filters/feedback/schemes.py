"""The feedback particle filter's update, for a gain that depends on the state.

With h and ΔZ whitened and τ the exposure, the innovation is I(x) = ΔZ − ½(h(x) + ĥ)τ. The "∘" of
the filter asks for the Wong–Zakai term of a gain function that is held fixed over the step, so
refitting the gain inside an ordinary Heun step converges to the wrong limit, as Euler does.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from math import sqrt

import numpy as np

from fpfbench.core.arrays import Array, apply_each, finite_trials, particle_mean, square_sum
from fpfbench.filters.base import Observation
from fpfbench.filters.feedback.substeps import StepControl, Velocity, integrate
from fpfbench.gains import Gain, GainContext, GainField


@dataclass(frozen=True)
class Feedback:
    """What an update needs, for some trials."""

    gain: Gain
    observation: Observation
    own_share: float
    """The weight of a particle's own h in its innovation: ½, or 0 for Crisan and Xiong's."""
    control: StepControl
    generators: Sequence[np.random.Generator]
    warm_start: Array | None
    trials: Array
    """Which of the batch's trials these are."""
    limited: Array
    """For the whole batch; a trial's entry is raised if a safeguard changes this update."""
    floor: Array | None = None
    """Each trial's least log-likelihood, if the noise is not Gaussian."""

    def select(self, rows: Array) -> "Feedback":
        return replace(
            self,
            observation=self.observation.select(rows),
            generators=[self.generators[row] for row in rows],
            warm_start=None if self.warm_start is None else self.warm_start[rows],
            trials=self.trials[rows],
            floor=None if self.floor is None else self.floor[rows],
        )

    def log_likelihood(self, x: Array) -> Array:
        """`(trial, P)`, up to a constant."""
        if self.floor is None:
            return -self.observation.misfit(x)
        values = -self.observation.misfit(self.observation.model.space.wrap(x))
        return np.fmax(values, self.floor[:, None])

    def source(self, x: Array) -> Array:
        """What the gain is fitted to: h in Gaussian noise, and otherwise the log-likelihood."""
        return self.observation.h(x) if self.floor is None else self.log_likelihood(x)[..., None]

    def context(self) -> GainContext:
        observation = self.observation
        density = observation.reference if self.gain.needs_density else None
        space = observation.model.space
        h = _OfTrials(self, lambda some, x: some.observation.h(x))
        return GainContext(space, h, density, self.warm_start, self.generators, True)

    def fit(self, x: Array, h: Array) -> GainField:
        return self.gain.fit_batch(self.observation.model.space.wrap(x), h, self.context())

    def common_innovation(self, h: Array) -> Array:
        """The part of I that all particles share, `(trial, 1, m)`."""
        observation, known = self.observation, self.observation.reference
        if self.gain.needs_density and known is not None:
            h_mean = particle_mean(observation.h(known.points), known.weights)
        else:
            h_mean = particle_mean(h)
        return observation.increment - (1 - self.own_share) * observation.exposure * h_mean[:, None]

    def innovation(self, common: Array, h: Array) -> Array:
        return common - (self.own_share * self.observation.exposure) * h

    def follow(self, velocity: Velocity, x: Array, slope: Array) -> Array:
        moved, limited = integrate(velocity, x, slope, self.spread(x), self.control)
        self.limited[self.trials] += limited
        return moved

    def spread(self, x: Array) -> Array:
        """Each coordinate's standard deviation, unless a few far particles make that larger than
        the range of the central nine tenths."""
        space = self.observation.model.space
        deviations = space.difference(x, space.mean(x)[:, None])
        ordered, trim = np.sort(deviations.mT), x.shape[1] // 20
        core = ordered[..., -1 - trim] - ordered[..., trim]
        spread = np.sqrt(square_sum(deviations) / x.shape[1])
        return np.where(core > 0, np.minimum(spread, core), spread)


@dataclass(frozen=True)
class _OfTrials:
    """A function of each trial's own points, which a gain can narrow to some of the trials."""

    feedback: Feedback
    function: Callable[[Feedback, Array], Array]

    def __call__(self, points: Array) -> Array:
        return self.function(self.feedback, points)

    def select(self, rows: Array) -> "_OfTrials":
        return _OfTrials(self.feedback.select(rows), self.function)


def euler(feedback: Feedback, field: GainField, x: Array, h: Array) -> Array:
    """x + K(x)I(x), as printed in yang2013 Algorithm 1."""
    return x + apply_each(field.values, feedback.innovation(feedback.common_innovation(h), h))


def wong_zakai(feedback: Feedback, field: GainField, x: Array, h: Array) -> Array:
    """Euler's step plus Ωτ, with Ω = ½Σⱼ(Kⱼ·∇)Kⱼ (yang2012 eq. 6).

    The derivative is a secant over ±Kⱼ√τ, so that it also serves a gain with jumps.
    """
    moved = euler(feedback, field, x, h)
    root, wrap = sqrt(feedback.observation.exposure), feedback.observation.model.space.wrap
    for column in range(h.shape[-1]):
        reach = root * field.values[..., column]
        ahead, behind = (_evaluate(field, wrap(x + side * reach)) for side in (1, -1))
        moved += 0.25 * root * (ahead - behind)[..., column]
    return moved


def frozen(feedback: Feedback, field: GainField, x: Array, h: Array) -> Array:
    """Follow dx/dλ = K(x)I(x) for one unit of λ, with the function K and ĥ held fixed."""
    observation, common = feedback.observation, feedback.common_innovation(h)

    def velocity(points: Array, rows: Array, _: Array) -> Array:
        points = observation.model.space.wrap(points)
        innovation = feedback.innovation(common[rows], observation.select(rows).h(points))
        return apply_each(_evaluate(field, points, rows), innovation)

    slope = apply_each(field.values, feedback.innovation(common, h))
    return feedback.follow(velocity, x, slope)


def flow(feedback: Feedback, field: GainField, x: Array, h: Array) -> Array:
    """Follow dx/dλ = K·I − ½τG[K·∇h], refitting K = G[h] as the particles move.

    G[f] is the gain for the function f. At λ the particles have the prior times the likelihood
    to the power λ, so this is Bayes' rule for any exposure. That velocity is G[log-likelihood],
    which is taken as it stands if the noise is not Gaussian; `h` is then the log-likelihood.
    """

    def velocity(points: Array, rows: Array, progress: Array) -> Array:
        slopes = np.full_like(points, np.nan)
        if (sound := finite_trials(points)).any():
            some, points = feedback.select(rows[sound]), points[sound]
            if feedback.gain.needs_density:
                slopes[sound] = _tempered_velocity(some, points, progress[sound])
            else:
                h = some.source(points)
                slopes[sound] = _flow_velocity(some, some.fit(points, h), points, h)
        return slopes

    if feedback.gain.needs_density:
        slope = _tempered_velocity(feedback, x, np.zeros(len(x)))
    else:
        slope = _flow_velocity(feedback, field, x, h)
    return feedback.follow(velocity, x, slope)


def _flow_velocity(feedback: Feedback, field: GainField, x: Array, h: Array) -> Array:
    if feedback.floor is not None:
        return field.values[..., 0].copy()
    observation = feedback.observation
    whitened_gradients = observation.jacobian(x).mT
    gain_on_h = np.einsum("...dm,...dm->...", field.values, whitened_gradients)[..., None]
    broken = ~finite_trials(gain_on_h)
    gain_on_h[broken] = 0.0
    second = field.solve(gain_on_h)
    if second is None:
        second = replace(feedback, warm_start=None).fit(x, gain_on_h).values
    first = apply_each(field.values, feedback.innovation(feedback.common_innovation(h), h))
    return first - 0.5 * observation.exposure * second[..., 0]


def _tempered_velocity(feedback: Feedback, x: Array, progress: Array) -> Array:
    """With the density known, the flow is the gain for the log-likelihood itself."""
    observation, known = feedback.observation, feedback.observation.reference
    assert known is not None
    log_likelihood = _OfTrials(feedback, lambda some, at: some.log_likelihood(at)[..., None])
    tempered = known.tilted(progress[:, None] * log_likelihood(known.points)[..., 0])
    context = replace(feedback.context(), observe=log_likelihood, density=tempered)
    x = observation.model.space.wrap(x)
    return feedback.gain.fit_batch(x, log_likelihood(x), context).values[..., 0]


def _evaluate(field: GainField, points: Array, rows: Array | None = None) -> Array:
    """The field at `points`, which may have overflowed in a diverging trial."""
    chosen = slice(None) if rows is None or len(rows) == len(field.values) else rows
    if (finite := np.isfinite(points)).all():
        return field.evaluate(points, chosen)
    gain = field.evaluate(np.where(finite, points, 0.0), chosen)
    return np.where(finite[..., None], gain, np.nan)
