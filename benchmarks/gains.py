"""Time, peak memory and error of every registered gain, over N and d."""

import time
import timeit

import numpy as np

# The gains import these on first use. Here, asv's fork server loads them once for every case.
import ot  # noqa: F401
import scipy.linalg  # noqa: F401

from fpfbench.core.errors import InputError
from fpfbench.core.streams import Purpose, trial_generators
from fpfbench.densities import Mixture, VonMises
from fpfbench.gains import GAINS, GainContext

from . import REPEATS

KINDS = sorted(GAINS.kinds)

_LARGEST_BYTES = 2e8
_LIGHTER = {"galerkin": {"degree": 3}, "smoluchowski": {"paths": 4, "steps": 100}}
"""Above one dimension, these gains take seconds with their defaults."""
_SLOW_ABOVE_ONE_DIMENSION = {"green", "rkhs", "smoluchowski"}


class Problem:
    """A gain with its defaults, on the bimodal density, or on the circle if it needs that.

    Raises `NotImplementedError`, which asv takes as a skip, where the gain does not apply.
    """

    def __init__(self, kind, trials, particles, dimension):
        self.gain = GAINS.build({"kind": kind, **(_LIGHTER.get(kind, {}) if dimension > 1 else {})})
        candidates = [Mixture(dimension=dimension)] + [VonMises()] * (dimension == 1)
        self.density = next((each for each in candidates if self._serves(each, particles)), None)
        slow = kind in _SLOW_ABOVE_ONE_DIMENSION and dimension > 1 and particles > 1000
        if self.density is None or slow or self.gain.memory(particles, dimension) > _LARGEST_BYTES:
            raise NotImplementedError
        draws = trial_generators(1, range(trials), Purpose.INITIAL_PARTICLES)
        self.x = np.array([self.density.sample(rng, particles) for rng in draws])
        self.h = self.density.observe(self.x)
        self.context = GainContext(
            space=self.density.space,
            observe=self.density.observe,
            density=self.density,
            generators=trial_generators(1, range(trials), Purpose.METHOD),
        )

    def _serves(self, density, particles):
        try:
            self.gain.check(particles, density.state_dim, density.space)
        except InputError:
            return False
        return True

    def fit(self):
        field = self.gain.fit_batch(self.x, self.h, self.context)
        _ = field.values
        return field

    def error(self):
        """taghvaei2018 eq. 26."""
        misfit = self.fit().values - self.density.gain(self.x)
        return float(np.square(misfit).sum(axis=(2, 3)).mean())


class OneTrial:
    rounds = 1
    repeat = (3, 7, 0.5)
    warmup_time = 0.02
    params = (KINDS, (100, 1000, 10_000), (1, 2, 5))
    param_names = ("gain", "particles", "dimension")

    def setup(self, kind, particles, dimension):
        self.problem = Problem(kind, 1, particles, dimension)

    def time_fit(self, *_):
        self.problem.fit()

    def peakmem_fit(self, *_):
        self.problem.fit()

    def track_error(self, *_):
        return self.problem.error()

    track_error.unit = "mean squared error"


class FilterBatch:
    """What a 1-D filter asks for in each time step: 20,000 particles, split into trials.

    The batches differ in their number of trials, so each time is that of one trial.
    """

    params = (KINDS, (100, 1000))
    param_names = ("gain", "particles")
    unit = "seconds"

    def setup(self, kind, particles):
        # The simulation's cost is per trial, and far above the other gains'.
        trials = 1 if kind == "smoluchowski" else 20_000 // particles
        self.problem = Problem(kind, trials, particles, 1)
        self.field = self.problem.fit()
        self.points = self.problem.x + 0.01

    def track_fit_per_trial(self, *_):
        return self._per_trial(self.problem.fit)

    def track_evaluate_per_trial(self, *_):
        return self._per_trial(lambda: self.field.evaluate(self.points, slice(None)))

    def _per_trial(self, work):
        runs = timeit.repeat(work, timer=time.process_time, repeat=REPEATS, number=1)
        return min(runs) / len(self.points)
