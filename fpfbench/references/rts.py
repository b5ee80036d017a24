"""The exact smoother of a linear Gaussian model."""

from typing import ClassVar, NamedTuple

import numpy as np

from fpfbench.filters import Filter, Gaussian, Kalman, Observation, Setting
from fpfbench.filters.compatibility import Needs
from fpfbench.filters.kalman.discrete import kalman_update, linear_model
from fpfbench.models import Clock, Model
from fpfbench.models.traits import Trait


class _State(NamedTuple):
    smoothed: list[Gaussian]
    """At time 0 and at the end of each cycle."""
    cycles_passed: int


class RauchTungStriebel(Filter):
    """The Rauch–Tung–Striebel smoother: the simulated system's posterior given the whole run.

    The backward pass has the Bryson–Frazier form, mean + Pλ and P − PΛP about the Kalman
    filter's mean and P. It inverts no covariance, so known and noiseless states are fine.
    """

    kind: ClassVar[str] = "rts"
    looks_ahead: ClassVar[bool] = True

    def needs(self) -> Needs:
        return {Trait.LINEAR_GAUSSIAN: ""}

    def memory(self, model: Model, clock: Clock) -> int:
        size = model.state_dim
        return 8 * (clock.cycles + 1) * (6 * size + 3 * size**2 + model.observation_dim)

    def start(self, setting: Setting) -> _State:
        model, clock = linear_model(setting), setting.clock
        sensor, identity = model.whitened_observation.matrix, np.eye(model.state_dim)
        one_step = model.drift_step_jacobian(model.prior.mean[None], 0.0, clock.step)
        transition = np.linalg.matrix_power(one_step, clock.steps_per_cycle)
        slope, curvature = np.zeros((len(setting.draws.trials), 1, len(identity))), 0 * identity
        smoothed = []
        for predicted, seen, filtered in reversed(_forward_pass(setting)):
            spread = filtered.covariance
            mean = filtered.mean + (slope @ spread)[:, 0]
            smoothed.append(Gaussian(mean, spread - spread @ curvature @ spread))
            if seen is not None:
                gain, _ = kalman_update(predicted.covariance, sensor, seen.exposure)
                kept = identity - seen.exposure * gain @ sensor
                surprise = seen.increment - seen.exposure * seen.h(predicted.mean[:, None])
                slope = (slope + surprise @ sensor) @ kept
                curvature = (kept.T @ curvature + seen.exposure * sensor.T @ sensor) @ kept
            slope, curvature = slope @ transition, transition.T @ curvature @ transition
        return _State(smoothed[::-1], 0)

    def step(self, state: _State, setting: Setting, observation: Observation) -> _State:
        return state._replace(cycles_passed=observation.cycle + 1)

    def estimate(self, state: _State, setting: Setting) -> Gaussian:
        return state.smoothed[state.cycles_passed]


def _forward_pass(setting: Setting) -> list[tuple[Gaussian, Observation | None, Gaussian]]:
    """At time 0 and each cycle's end: the prediction, any observation of it, and the update."""
    assert setting.record is not None
    observations = [None, *setting.record] if setting.clock.discrete else [*setting.record, None]
    kalman, passed = Kalman(), []
    state = kalman.start(setting)
    for cycles, seen in enumerate(observations):
        predicted = kalman.predict(state, setting, cycles - 1) if cycles else state
        state = predicted if seen is None else kalman.update(predicted, setting, seen)
        passed.append((predicted, seen, state))
    return passed
