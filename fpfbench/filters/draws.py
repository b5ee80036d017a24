"""The random numbers of one method on one batch, each from its own trial's stream."""

from collections.abc import Sequence
from math import prod
from time import thread_time

import numpy as np

from fpfbench.core.arrays import Array
from fpfbench.core.normals import fill_normals
from fpfbench.core.streams import Purpose, trial_generators
from fpfbench.models import Model

_NUMBERS_A_CALL = 8192
"""Drawing this many at once makes the cost of calling a trial's generator negligible."""


class ProcessNoise:
    """Standard normals `(trial, N, q)` for each step, drawn once for all who read them.

    Readers must take turns a block at a time: only the latest block is kept.
    """

    def __init__(self, generators: Sequence[np.random.Generator], shape: tuple[int, int]) -> None:
        self._generators = generators
        self._shape = shape
        self._steps = range(0)
        self._block = np.empty((len(generators), 0, *shape))

    def draw(self, steps: range, scratch: Array) -> None:
        """Draw the next block into `scratch`, a flat buffer that is reused to stay in cache."""
        shape = (len(self._generators), len(steps), *self._shape)
        block = scratch[: prod(shape)].reshape(shape)
        fill_normals(self._generators, block)
        block.flags.writeable = False
        self._steps, self._block = steps, block

    def timed_draw(self, steps: range, scratch: Array) -> float:
        started = thread_time()
        self.draw(steps, scratch)
        return thread_time() - started

    def at(self, step: int) -> Array:
        return self._block[:, self._steps.index(step)]


class Draws:
    """A method's access to randomness. Methods with equal N get the same particles and noise."""

    def __init__(
        self, seed: int, trials: Sequence[int], noise: ProcessNoise | None = None, family: int = 0
    ) -> None:
        self._seed = seed
        self._family = family
        self._noise = noise
        self._generators: dict[Purpose, list[np.random.Generator]] = {}
        self._spare = np.empty((len(trials), 0))
        self.trials = trials
        """The number of each trial in the batch."""

    def generators(self, purpose: Purpose = Purpose.METHOD) -> list[np.random.Generator]:
        """One generator for each trial."""
        if purpose not in self._generators:
            self._generators[purpose] = trial_generators(
                self._seed, self.trials, purpose, self._family
            )
        return self._generators[purpose]

    def initial_particles(self, model: Model, count: int) -> Array:
        """Draws from the prior: `(trial, count, d)`."""
        generators = self.generators(Purpose.INITIAL_PARTICLES)
        return np.stack([model.prior.sample(rng, count) for rng in generators])

    def process_noise(self, step: int) -> Array:
        """Read-only standard normals `(trial, N, q)` for a step of the current cycle."""
        if self._noise is None:
            raise RuntimeError("only a ParticleFilter has process noise")
        return self._noise.at(step)

    def normal(self, *shape: int) -> Array:
        """Fresh standard normals `(trial, *shape)` for the method's own use."""
        size = prod(shape)
        if self._spare.shape[1] < size:
            self._spare = np.empty((len(self.trials), size * max(_NUMBERS_A_CALL // size, 1)))
            fill_normals(self.generators(), self._spare)
        taken, self._spare = self._spare[:, :size], self._spare[:, size:]
        return taken.reshape(len(self.trials), *shape)
