"""The exact smoother of a linear Gaussian model."""

from typing import ClassVar, NamedTuple

import numpy as np

from fpfbench.core.arrays import Array, apply_to_rows
from fpfbench.filters import Filter, Gaussian, Observation, Setting
from fpfbench.filters.compatibility import Needs
from fpfbench.filters.kalman.discrete import (
    LINEAR_NEEDS,
    Kalman,
    conditioning_of,
    cycle_matrices,
    mean_after,
)
from fpfbench.filters.kalman.householder import basis_and_factored
from fpfbench.filters.kalman.roots import compressed, lower_root, side_by_side
from fpfbench.filters.kalman.scalar import (
    ScalarGaussian,
    is_scalar,
    number,
    square_of,
    squared_length,
)
from fpfbench.filters.kalman.state import RootGaussian, prior_gaussian, updated
from fpfbench.models import Clock, Model


class _State(NamedTuple):
    smoothed: list[Gaussian]
    """At time 0 and at the end of each cycle."""
    cycles_passed: int


class _Link(NamedTuple):
    """The filter at the start of a cycle, and its z = `shift` + `carried`·z′ + `forgotten`·ξ.

    z′ is that of the cycle's end, and no later observation depends on the standard normal ξ.
    """

    filtered: RootGaussian
    shift: Array
    carried: Array
    forgotten: Array


class RauchTungStriebel(Filter):
    """The Rauch–Tung–Striebel smoother: the simulated system's posterior given the whole run.

    The square-root filter writes each state as mean + Sz, and its QR factors give each z in terms
    of the next. The backward pass follows these links. It neither inverts nor subtracts a
    covariance, so known states, noiseless states and wide priors are all fine.
    """

    kind: ClassVar[str] = "rts"
    looks_ahead: ClassVar[bool] = True

    def needs(self) -> Needs:
        return LINEAR_NEEDS

    def memory(self, model: Model, clock: Clock) -> int:
        size = model.state_dim
        return 8 * (clock.cycles + 1) * (6 * size + 4 * size**2 + model.observation_dim)

    def start(self, setting: Setting) -> _State:
        assert setting.record is not None
        if is_scalar(setting.model):
            return _State(_scalar_smoother(setting, setting.record), 0)
        state, links = prior_gaussian(setting), []
        for observation in setting.record:
            link, state = _forward(state, setting, observation)
            links.append(link)
        smoothed: list[Gaussian] = [state]
        z_mean, z_root = np.zeros_like(state.mean[:, None]), np.eye(setting.model.state_dim)
        while links:
            filtered, shift, carried, forgotten = links.pop()
            z_mean = shift + apply_to_rows(carried, z_mean)
            z_root = compressed(side_by_side(carried @ z_root, forgotten))
            mean = filtered.mean + apply_to_rows(filtered.root, z_mean)[:, 0]
            smoothed.append(RootGaussian(mean, filtered.root @ z_root, filtered.log_likelihood))
        return _State(smoothed[::-1], 0)

    def step(self, state: _State, setting: Setting, observation: Observation) -> _State:
        return state._replace(cycles_passed=observation.cycle + 1)

    def estimate(self, state: _State, setting: Setting) -> Gaussian:
        return state.smoothed[state.cycles_passed]


def _scalar_smoother(setting: Setting, record: list[Observation]) -> list[Gaussian]:
    """With one coordinate, the classical backward pass can be written with no subtraction."""
    kalman, discrete, passed = Kalman(), setting.clock.discrete, []
    state = kalman.start(setting)
    for observation in record:
        filtered = state if discrete else kalman.update(state, setting, observation)
        predicted = kalman.predict(filtered, setting, observation.cycle)
        passed.append((observation.cycle, filtered, predicted, state.log_likelihood))
        state = kalman.update(predicted, setting, observation) if discrete else predicted
    smoothed = [state]
    while passed:
        cycle, filtered, predicted, log_likelihood = passed.pop()
        transition, noise = cycle_matrices(setting, cycle)
        before, after, later = square_of(filtered), square_of(predicted), smoothed[-1]
        # A next state that was known already says nothing about this one.
        known = after == 0
        gain = number(transition) * before / (after + known)
        left = (squared_length(noise) + known) / (after + known) * before
        mean = filtered.mean + gain * (later.mean - predicted.mean)
        square = left + gain * gain * square_of(later)
        smoothed.append(ScalarGaussian(mean, square, log_likelihood, state.space))
    return smoothed[::-1]


def _forward(
    state: RootGaussian, setting: Setting, observation: Observation
) -> tuple[_Link, RootGaussian]:
    """One cycle of the Kalman filter."""
    if setting.clock.discrete:
        predicted, carried, forgotten = _predicted(state, setting, observation.cycle)
        after, shift, shrinkage = _updated(predicted, setting, observation)
        return _Link(state, apply_to_rows(carried, shift), carried @ shrinkage, forgotten), after
    posterior, shift, shrinkage = _updated(state, setting, observation)
    after, carried, forgotten = _predicted(posterior, setting, observation.cycle)
    return _Link(state, shift, shrinkage @ carried, shrinkage @ forgotten), after


def _updated(
    state: RootGaussian, setting: Setting, observation: Observation
) -> tuple[RootGaussian, Array, Array]:
    """The posterior, and the shift and matrix that take its z to that of `state`."""
    conditioning = conditioning_of(state.root, setting, observation)
    posterior, move = updated(state, observation, conditioning)
    return posterior, apply_to_rows(conditioning.shrinkage, move), conditioning.shrinkage


def _predicted(
    state: RootGaussian, setting: Setting, cycle: int
) -> tuple[RootGaussian, Array, Array]:
    """The prediction, and the z of `state` in terms of its z and of what it forgets."""
    mean = mean_after(state.mean, setting, cycle)
    transition, noise = cycle_matrices(setting, cycle)
    size, wide = len(transition), side_by_side(transition @ state.root, noise)
    basis, triangle = basis_and_factored(wide.mT, complete=True)
    predicted = RootGaussian(mean, lower_root(triangle), state.log_likelihood)
    return predicted, basis[..., :size, :size], basis[..., :size, size:]
