"""The sliding-window path-integral particle filter (zhang2023 Algorithms 1 and 2)."""

from typing import Annotated, Any, ClassVar, NamedTuple

import numpy as np
from pydantic import BeforeValidator

from fpfbench.components.parameters import Count, Share
from fpfbench.core.arrays import CACHE_NUMBERS, Array
from fpfbench.filters.base import Observation, Setting
from fpfbench.filters.estimates import Cloud
from fpfbench.filters.path_integral.control import Controller, Span
from fpfbench.filters.path_integral.controlled import ControlledParticles
from fpfbench.filters.path_integral.paths import FreshNoise, Levels, Paths, raised, weigh
from fpfbench.filters.weighted.resampling import Scheme, due_rows
from fpfbench.filters.weighted.weights import Weights, copy_ancestors
from fpfbench.models import Clock, Model


def _name_the_shortest(window: Any) -> Any:
    if isinstance(window, int | float) and window < 1:
        raise ValueError(
            f"must be at least 1, got {window!r}; for no look-back use window = 1, "
            "which with control = \"zero\" is the filter 'bootstrap'"
        )
    return window


class _State(NamedTuple):
    x: Array
    weights: Weights
    anchors: Array
    """Where the next window's paths begin."""
    anchor_log_weights: Array
    """These leave out the observations in `window` (eq. 37)."""
    anchor_log_scale: Array
    window: tuple[Observation, ...]
    """The observations that the next window uses again, and the absent cycles among them."""
    controller: Controller
    noise: FreshNoise


class PathIntegralFilter(ControlledParticles):
    """Redraws each particle's recent path under a control that steers it to the observations.

    Every cycle draws the paths over the last `window` observations afresh, from weighted anchors
    at the window's start (zhang2023 eq. 41). Once the window is full, each anchor then moves one
    cycle along its path. Resampling has the bootstrap filter's rule and timing, and a window of 1
    with zero control is that filter.
    """

    kind: ClassVar[str] = "pipf"

    window: Annotated[Count, BeforeValidator(_name_the_shortest)] = 20
    resampling: Scheme = "systematic"
    resample_below: Share = 0.5

    def memory(self, model: Model, clock: Clock) -> int:
        control = self._control_memory(model, clock, min(self.window, clock.cycles))
        noise = 8 * FreshNoise.MOST_STEPS * self.particles * model.noise_dim
        return 2 * super().memory(model, clock) + control + noise

    def slice_numbers(self, model: Model, clock: Clock) -> int:
        # The control's many small operations cost less when more trials share each.
        return 4 * CACHE_NUMBERS

    def start(self, setting: Setting) -> _State:
        x = setting.draws.initial_particles(setting.model, self.particles)
        equal = Weights.equal(*x.shape[:2])
        noise = FreshNoise(setting.draws, self.particles, setting.model.noise_dim)
        return _State(
            x, equal, x, equal.logs, equal.log_scale, (), self._controller(setting), noise
        )

    def step(self, state: _State, setting: Setting, observation: Observation) -> _State:
        if observation.absent:
            x = setting.propagate(state.x, observation.cycle)
            return state._replace(x=x, window=(*state.window, observation))
        if self._sees_end_of_cycle(setting.clock):
            self._resample(state, setting)
            return self._redraw(state, setting, observation)
        state = self._redraw(state, setting, observation)
        self._resample(state, setting)
        # Nothing observed depends on the newest step yet, so its best control is zero.
        x = setting.propagate(state.x, observation.cycle)
        return state._replace(x=x, anchors=x if self.window == 1 else state.anchors)

    def estimate(self, state: _State, setting: Setting) -> Cloud:
        return state.weights.cloud(state.x, setting.model.space)

    def _sees_end_of_cycle(self, clock: Clock) -> bool:
        return clock.discrete or self._printed

    def _redraw(self, state: _State, setting: Setting, newest: Observation) -> _State:
        """Weighted paths from the anchors to the state that the newest observation sees."""
        clock, draws = setting.clock, setting.draws

        def noise(step: int) -> Array:
            if step >= newest.cycle * clock.steps_per_cycle:
                return draws.process_noise(step)
            return state.noise.next_step()

        window = (*state.window, newest)
        observed = [at for at, one in enumerate(window) if not one.absent]
        passed = observed[0] + 1 if len(observed) == self.window else 0
        span = Span.of(window, clock, self._printed)
        policy = state.controller.steer(span, state.anchors, state.weights.shares)
        paths = Paths(setting, policy, noise, self._printed)
        anchored = state.anchors, state.anchor_log_weights, state.anchor_log_scale
        x, log_weights, log_scale = anchored[0], anchored[1].copy(), anchored[2]
        levels: Levels = []
        for count, observation in enumerate(window, 1):
            if observation is newest and not self._sees_end_of_cycle(clock):
                weigh(x, log_weights, levels, observation)
            else:
                x = paths.cross(x, log_weights, levels, observation)
            if count == passed:
                largest = np.fmax.reduce(log_weights, axis=1)
                anchored = x, log_weights - largest[:, None], raised(log_scale, levels) + largest
        paths.finish(x, log_weights, newest)
        weights = Weights.of(log_weights, raised(log_scale, levels))
        return _State(x, weights, *anchored, window[passed:], state.controller, state.noise)

    def _resample(self, state: _State, setting: Setting) -> None:
        """Choose anchors by their whole paths' weights, in place (eq. 38).

        The next window counts the same observations again, so each chosen anchor's weight is
        the inverse of what the rest of its path contributed (eq. 39). Multiplying that by the
        paths' mean weight keeps the likelihood unbiased, as in an auxiliary particle filter.
        """
        weights = state.weights
        rows = due_rows(weights.ess, self.particles, self.resample_below)
        if not len(rows):
            return
        chosen = weights.draw_ancestors(rows, self.resampling, setting.draws)
        ahead = state.anchor_log_weights[rows].take(chosen) - weights.logs[rows].take(chosen)
        log_scale = state.anchor_log_scale[rows] + weights.log_mean[rows]
        weights.equalised(rows)
        state.anchor_log_weights[rows], state.anchor_log_scale[rows] = ahead, log_scale
        for x in [state.x] if state.x is state.anchors else [state.x, state.anchors]:
            copy_ancestors(x, rows, chosen)
