"""The filter interface: start from the prior, then take one step for each observation."""

from abc import abstractmethod
from typing import Annotated, Any, ClassVar, NamedTuple

from pydantic import Field

from fpfbench.components.parameters import Component, Count
from fpfbench.components.registry import Registry
from fpfbench.core.arrays import CACHE_NUMBERS, Array
from fpfbench.filters.compatibility import Needs, require_traits
from fpfbench.filters.draws import Draws
from fpfbench.filters.estimates import Estimate
from fpfbench.filters.observation import Observation as Observation
from fpfbench.models import Clock, Model
from fpfbench.models.traits import Trait

LATTICE_SLICE_NUMBERS = 6 * CACHE_NUMBERS
"""A lattice's many small operations cost less when more trials share each."""


class Setting(NamedTuple):
    """What stays the same over a run."""

    model: Model
    clock: Clock
    draws: Draws
    record: list[Observation] | None = None
    """Every observation of the run, for a method that `looks_ahead`."""

    def propagate(self, x: Array, cycle: int) -> Array:
        """Particles `(trial, N, d)` moved through one cycle of the signal's dynamics."""
        clock = self.clock
        first = cycle * clock.steps_per_cycle
        for step in range(first, first + clock.steps_per_cycle):
            x = self.model.advance(x, step * clock.step, clock.step, self.draws.process_noise(step))
        return x


class Filter(Component):
    """A filter for a batch of trials. Its state is any value that it likes.

    Implement `start`, and either `predict` and `update` or the whole `step`. A trial that goes
    wrong gets NaN and raises nothing, and no trial's result depends on its batch-mates.
    """

    looks_ahead: ClassVar[bool] = False
    """True for a smoother, whose estimate at each time uses `setting.record`."""
    biased_by_design: ClassVar[bool] = False
    """True if it is not meant to match the Kalman filter, which conformance then does not ask."""

    @property
    def needs_reference(self) -> bool:
        """Whether it reads `observation.reference`."""
        return False

    def needs(self) -> Needs:
        """What a problem must offer: each `Trait`, with the parameter that asks for it or "".

        A filter that reads the observation only through `misfit` takes any likelihood, and can
        leave out the default.
        """
        return {Trait.GAUSSIAN_NOISE: ""}

    def check(self, model: Model, clock: Clock) -> None:
        """Raise `InputError` if this filter cannot run on such a problem.

        Override it for a condition that `needs` cannot state.
        """
        require_traits(self, model, clock, FILTERS.kinds.values())

    def memory(self, model: Model, clock: Clock) -> int:
        """Roughly the bytes that one trial takes."""
        return 64 * model.state_dim**2

    def preload(self, model: Model) -> None:
        """Import whatever a step needs, so that no timed step pays for it."""

    def slice_numbers(self, model: Model, clock: Clock) -> int:
        """About how many particle coordinates a step should take at once, over all its trials."""
        return CACHE_NUMBERS

    @abstractmethod
    def start(self, setting: Setting) -> Any:
        """The state at time 0, for `len(setting.draws.trials)` trials."""

    def step(self, state: Any, setting: Setting, observation: Observation) -> Any:
        """The state at the end of the observation's cycle."""
        if observation.absent:
            return self.predict(state, setting, observation.cycle)
        if setting.clock.discrete:
            state = self.predict(state, setting, observation.cycle)
            return self.update(state, setting, observation)
        state = self.update(state, setting, observation)
        return self.predict(state, setting, observation.cycle)

    def predict(self, state: Any, setting: Setting, cycle: int) -> Any:
        """Carry the state through one cycle of the dynamics."""
        raise NotImplementedError(f"{type(self).__name__} must define predict and update, or step")

    def update(self, state: Any, setting: Setting, observation: Observation) -> Any:
        """Condition the state on the observation."""
        raise NotImplementedError(f"{type(self).__name__} must define predict and update, or step")

    def estimate(self, state: Any, setting: Setting) -> Estimate:
        """What the state says about the posterior. By default the state is an `Estimate`."""
        return state


class ParticleFilter(Filter):
    """A filter with N particles, and process noise for each of them."""

    particles: Annotated[Count, Field(ge=2)] = 100

    def memory(self, model: Model, clock: Clock) -> int:
        return 96 * self.particles * max(model.state_dim, model.observation_dim)


FILTERS: Registry[Filter] = Registry("filter", Filter)  # type: ignore[type-abstract]
