"""Controlled paths of the time-stepped system, and their exact importance weights.

A controlled step feeds v + ξ to the model in place of the standard normal ξ, with v = u√Δt.
The density of that input under the signal, over its density under the control, is
exp(−½|v|² − v·ξ) for any v that depends on the past alone (zhang2023 eq. 8 and 26).
"""

from collections.abc import Callable, Mapping
from functools import reduce
from operator import add
from typing import NamedTuple

import numpy as np

from fpfbench.core.arrays import Array
from fpfbench.filters.base import Observation, Setting
from fpfbench.filters.draws import Draws
from fpfbench.filters.path_integral.printed import at_end_of_step, boundary_term

Feedback = Callable[[Array], Array]
"""From states `(trial, N, d)` to a new array of their shifts v `(trial, N, q)`."""

Policy = Mapping[int, Feedback]
"""The feedback of each controlled step, by the step's number in the run."""


def inner(a: Array, b: Array) -> Array:
    """Each particle's a·b: `(trial, N, q)` to `(trial, N)`."""
    return a[..., 0] * b[..., 0] if a.shape[-1] == 1 else np.einsum("tpq,tpq->tp", a, b)


Levels = list[Array | float]
"""Terms of a log-weight that all of a trial's particles share. Most are plain numbers."""


def weigh(x: Array, log_weights: Array, levels: Levels, observation: Observation) -> None:
    """Multiply the weights exp(`log_weights` + Σ`levels`) by the likelihood, in place."""
    if not observation.absent:
        misfit, level = observation.relative_misfit(x)
        log_weights -= misfit
        levels.append(level)


def raised(log_scale: Array, levels: Levels) -> Array:
    # Not `sum`, which rounds numbers and arrays differently.
    return log_scale + reduce(add, levels, 0.0)


class FreshNoise:
    """Standard normals `(trial, N, q)` for one redrawn step after another.

    Several steps are drawn at once, since each call of the sampler has a large fixed cost. A
    trial's stream gives the same numbers however it is cut.
    """

    MOST_STEPS = 12
    _MOST_NUMBERS = 1 << 18

    def __init__(self, draws: Draws, particles: int, inputs: int) -> None:
        fitting = self._MOST_NUMBERS // max(len(draws.trials) * particles * inputs, 1)
        self._draws, self._shape = draws, (min(max(fitting, 1), self.MOST_STEPS), particles, inputs)
        self._left = np.empty((0, 0))

    def next_step(self) -> Array:
        if not self._left.shape[1]:
            self._left = self._draws.normal(*self._shape)
        noise, self._left = self._left[:, 0], self._left[:, 1:]
        return noise


class Paths(NamedTuple):
    """How particles cross the cycles of a window. `noise` gives a step's standard normals."""

    setting: Setting
    policy: Policy
    noise: Callable[[int], Array]
    printed: bool = False
    """Whether the weights are those of eq. 26 as printed."""

    def cross(
        self, x: Array, log_weights: Array, levels: Levels, observation: Observation
    ) -> Array:
        """The states after the observation's cycle. The weights' two parts change in place."""
        model, clock = self.setting.model, self.setting.clock
        if self.printed:
            if observation.cycle == 0:
                log_weights -= boundary_term(observation, x)
            observation = at_end_of_step(observation)
        elif not clock.discrete:
            weigh(x, log_weights, levels, observation)
        first = observation.cycle * clock.steps_per_cycle
        for step in range(first, first + clock.steps_per_cycle):
            noise = self.noise(step)
            if step in self.policy:
                shift = self.policy[step](x)
                midway = 0.5 * shift
                midway += noise
                log_weights -= inner(shift, midway)
                noise = np.add(shift, noise, out=shift)
            x = model.advance(x, step * clock.step, clock.step, noise)
        if clock.discrete or self.printed:
            weigh(x, log_weights, levels, observation)
        return x

    def finish(self, x: Array, log_weights: Array, last: Observation) -> None:
        """Complete the weights of paths that end at `x`, in place."""
        if self.printed:
            log_weights += boundary_term(at_end_of_step(last), x)
