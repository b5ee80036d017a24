"""What a controller is asked, and what it answers."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fpfbench.core.arrays import Array
from fpfbench.filters.base import Observation, Setting
from fpfbench.filters.path_integral.paths import Policy
from fpfbench.filters.path_integral.printed import at_end_of_step
from fpfbench.models import Clock


class Span(NamedTuple):
    """The steps from the start of a window to its last observed state: those worth steering."""

    steps: range
    seen: dict[int, Observation]
    """Each observation, by the number of steps that the run has taken at the state it sees."""

    @classmethod
    def of(cls, window: Sequence[Observation], clock: Clock, printed: bool = False) -> "Span":
        """With the `printed` weights the control minimises their cost, as in eq. 20 and 30."""
        real = [one for one in window if not one.absent] or window
        if printed:
            seen = {one.cycle + 1: at_end_of_step(one) for one in real}
        else:
            seen = {(one.cycle + clock.discrete) * clock.steps_per_cycle: one for one in real}
        return cls(range(window[0].cycle * clock.steps_per_cycle, max(seen)), seen)


class Start(NamedTuple):
    """A Gaussian law for z in X₀ = mean + √covariance·z, where the prior has z ~ N(0, I)."""

    mean: Array
    """`(trial, 1, d)`."""
    precision: Array
    """`(trial, d, d)`, or `(d, d)` if all trials share it."""


class Controller:
    """Chooses the control for one batch of trials. This base class applies none."""

    def __init__(self, setting: Setting) -> None:
        self.model, self.clock = setting.model, setting.clock
        self.trials = len(setting.draws.trials)

    def steer(self, span: Span, x: Array, weights: Array) -> Policy:
        """The policy for a window whose paths begin, as far as is known, at weighted `x`."""
        return {}

    def steer_from_prior(self, span: Span) -> tuple[Policy, Start]:
        """The policy for a whole run, and the initial law that suits it (zhang2023 eq. 23)."""
        size = self.model.state_dim
        return {}, Start(np.zeros((self.trials, 1, size)), np.eye(size))
