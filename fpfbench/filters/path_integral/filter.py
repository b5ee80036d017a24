"""The sliding-window path-integral particle filter (zhang2023 Algorithms 1 and 2)."""

from typing import Annotated, Any, ClassVar, NamedTuple

import numpy as np
from pydantic import BeforeValidator

from fpfbench.components.parameters import Count, Share
from fpfbench.core.arrays import Array
from fpfbench.core.streams import Purpose
from fpfbench.filters.base import Observation, Setting
from fpfbench.filters.estimates import Cloud
from fpfbench.filters.path_integral.control import Controller, Span
from fpfbench.filters.path_integral.controlled import ControlledParticles
from fpfbench.filters.path_integral.paths import FreshNoise, Paths
from fpfbench.filters.weighted.resampling import Scheme, ancestors, due_rows, normalise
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
    log_weights: Array
    weights: Array
    ess: Array
    anchors: Array
    """Where the next window's paths begin."""
    anchor_log_weights: Array
    """These leave out the observations in `window` (eq. 37)."""
    window: tuple[Observation, ...]
    """The observations that the next window uses again."""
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

    def start(self, setting: Setting) -> _State:
        x = setting.draws.initial_particles(setting.model, self.particles)
        equal = np.zeros(x.shape[:2])
        noise = FreshNoise(setting.draws, self.particles, setting.model.noise_dim)
        return _State(x, equal, *normalise(equal), x, equal, (), self._controller(setting), noise)

    def step(self, state: _State, setting: Setting, observation: Observation) -> _State:
        if setting.clock.discrete:
            self._resample(state, setting)
            return self._redraw(state, setting, observation)
        state = self._redraw(state, setting, observation)
        self._resample(state, setting)
        # Nothing observed depends on the newest step yet, so its best control is zero.
        x = setting.propagate(state.x, observation.cycle)
        return state._replace(x=x, anchors=x if self.window == 1 else state.anchors)

    def estimate(self, state: _State, setting: Setting) -> Cloud:
        return Cloud(state.x, state.weights, setting.model.space, state.ess)

    def _redraw(self, state: _State, setting: Setting, newest: Observation) -> _State:
        """Weighted paths from the anchors to the state that the newest observation sees."""
        clock, draws = setting.clock, setting.draws

        def noise(step: int) -> Array:
            if step >= newest.cycle * clock.steps_per_cycle:
                return draws.process_noise(step)
            return state.noise.next_step()

        window = (*state.window, newest)
        slides = len(window) == self.window
        anchors, anchor_log_weights = state.anchors, state.anchor_log_weights
        policy = state.controller.steer(Span.of(window, clock), anchors, state.weights)
        paths = Paths(setting, policy, noise)
        x, log_weights = anchors, anchor_log_weights.copy()
        for observation in window:
            if observation is newest and not clock.discrete:
                log_weights -= observation.misfit(x)
            else:
                x = paths.cross(x, log_weights, observation)
            if slides and observation is window[0]:
                anchors = x
                anchor_log_weights = log_weights - np.fmax.reduce(log_weights, 1, keepdims=True)
        weights, ess = normalise(log_weights)
        kept = window[1:] if slides else window
        return _State(
            x,
            log_weights,
            weights,
            ess,
            anchors,
            anchor_log_weights,
            kept,
            state.controller,
            state.noise,
        )

    def _resample(self, state: _State, setting: Setting) -> None:
        """Choose anchors by their whole paths' weights, in place (eq. 38).

        The next window counts the same observations again, so each chosen anchor's weight is
        the inverse of what the rest of its path contributed (eq. 39).
        """
        rows = due_rows(state.ess, self.particles, self.resample_below)
        if not len(rows):
            return
        generators = setting.draws.generators(Purpose.RESAMPLING)
        chosen = ancestors(
            state.weights[rows], self.resampling, [generators[row] for row in rows.tolist()]
        )
        ahead = state.anchor_log_weights[rows].take(chosen) - state.log_weights[rows].take(chosen)
        state.anchor_log_weights[rows] = ahead
        for x in [state.x] if state.x is state.anchors else [state.x, state.anchors]:
            x[rows] = x[rows].reshape(-1, x.shape[-1]).take(chosen, axis=0)
        state.weights[rows] = 1 / self.particles
