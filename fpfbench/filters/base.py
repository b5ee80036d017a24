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
    """The random numbers of each trial."""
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

    Declare its parameters as annotated fields. With continuous observations a step is an update and
    then a prediction; with discrete ones, the reverse.

    Examples:
        A filter that keeps the prior for ever:

        >>> from fpfbench.filters import Filter, Gaussian
        >>> class Stubborn(Filter):
        ...     def start(self, setting):
        ...         prior, trials = setting.model.prior, len(setting.draws.trials)
        ...         return Gaussian(np.tile(prior.mean, (trials, 1)), prior.covariance)
        ...
        ...     def step(self, state, setting, observation):
        ...         return state
        >>> fpfbench.run_filter("linear", Stubborn, [0.3], step=0.1).variance.tolist()
        [[1.0], [1.0]]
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
        """The state at time 0, for `len(setting.draws.trials)` trials.

        Args:
            setting: The model, the clock and the random numbers.
        """

    def step(self, state: Any, setting: Setting, observation: Observation) -> Any:
        """The state at the end of the observation's cycle.

        Args:
            state: What `start` or the last step returned.
            setting: The model, the clock and the random numbers.
            observation: The cycle's observation of each trial.
        """
        if observation.absent:
            return self.predict(state, setting, observation.cycle)
        if setting.clock.discrete:
            state = self.predict(state, setting, observation.cycle)
            return self.update(state, setting, observation)
        state = self.update(state, setting, observation)
        return self.predict(state, setting, observation.cycle)

    def predict(self, state: Any, setting: Setting, cycle: int) -> Any:
        """Carry the state through one cycle of the dynamics, and return the new state.

        Args:
            state: The filter's state at the start of the cycle.
            setting: The model, the clock and the random numbers.
            cycle: The number of the cycle, from 0. A cycle has one observation.
        """
        raise NotImplementedError(f"{type(self).__name__} must define predict and update, or step")

    def update(self, state: Any, setting: Setting, observation: Observation) -> Any:
        """Condition the state on the observation, and return the new state.

        Args:
            state: The filter's state at the time of the observation.
            setting: The model, the clock and the random numbers.
            observation: The observation of each trial, in units of its noise.
        """
        raise NotImplementedError(f"{type(self).__name__} must define predict and update, or step")

    def estimate(self, state: Any, setting: Setting) -> Estimate:
        """What the state says about the posterior. By default the state is an `Estimate`.

        Args:
            state: The filter's state at the end of a cycle.
            setting: The model, the clock and the random numbers.
        """
        return state


class ParticleFilter(Filter):
    """A filter with N particles, and process noise for each of them.

    Examples:
        Importance sampling, with no resampling. The state is the particles and their log-weights.

        >>> from scipy.special import softmax
        >>> from fpfbench.filters import Cloud, ParticleFilter
        >>> class Importance(ParticleFilter):
        ...     def start(self, setting):
        ...         x = setting.draws.initial_particles(setting.model, self.particles)
        ...         return x, np.zeros(x.shape[:2])
        ...
        ...     def predict(self, state, setting, cycle):
        ...         return setting.propagate(state[0], cycle), state[1]
        ...
        ...     def update(self, state, setting, observation):
        ...         return state[0], state[1] - observation.misfit(state[0])
        ...
        ...     def estimate(self, state, setting):
        ...         return Cloud(state[0], softmax(state[1], axis=1), setting.model.space)
        >>> method = Importance(particles=10_000)
        >>> result = fpfbench.run_filter("linear", method, [1.5], step=1, observation_interval=1)
        >>> result.mean[-1].round(1).tolist()
        [1.0]
    """

    particles: Annotated[Count, Field(ge=2)] = 100
    """N, which a suite usually sweeps."""

    def memory(self, model: Model, clock: Clock) -> int:
        return 96 * self.particles * max(model.state_dim, model.observation_dim)


FILTERS: Registry[Filter] = Registry("filter", Filter)  # type: ignore[type-abstract]
