"""The CPU time of one iteration of the feedback particle filter, with each gain, over N and d.

An iteration is one observation's update and one step of the signal. This is the dashboard's first
page. It uses only the interface of release 919a290, so it runs on every commit since.
"""

import time

import numpy as np

# The gains import these on first use. Here, asv's fork server loads them once for every case.
import ot  # noqa: F401
import scipy.linalg  # noqa: F401

from fpfbench import InputError, run_filter, simulate
from fpfbench.filters import FeedbackParticleFilter
from fpfbench.gains import GAINS
from fpfbench.models import SDE

from . import QUICK, REPEATS

_STEP = 0.02
_BATCH_PARTICLES = 2000
_ENOUGH_SECONDS = 0.25
_LINEAR_IN_N = {"constant", "galerkin"}
"""Above one dimension, the other gains compare the particles in pairs."""
_starts = []


class _Timed(FeedbackParticleFilter):
    """Notes when it starts, so that its time leaves out the reference that some gains read."""

    def start(self, setting):
        _starts.append(time.process_time())
        return super().start(setting)


def _model(kind, dimension):
    """The double well of yang2013 eq. 49 in each coordinate, with the first one observed."""
    if kind == "oscillator" and dimension == 1:
        return "oscillator"
    return SDE(
        drift=lambda x, t: x - x * x * x,
        observation=lambda x, t: x[..., :1],
        process_noise=0.4,
        observation_noise=0.2,
        prior_mean=[0.0] * dimension,
    )


def _trials_and_steps(kind, particles, dimension):
    """Fixed, so that every commit does the same work, and smaller where a step is dear."""
    if QUICK and particles > 100:
        raise NotImplementedError
    if kind == "smoluchowski":
        return 1, 2
    if dimension == 1 or kind in _LINEAR_IN_N:
        return max(1, _BATCH_PARTICLES // particles), 100 if kind == "constant" else 10
    # These take many seconds an iteration.
    if particles > 1000 or (kind == "rkhs" and dimension > 2 and particles > 100):
        raise NotImplementedError
    return max(1, 500 // particles), 2


class Iteration:
    params = (sorted(GAINS.kinds), (100, 1000, 10_000), (1, 2, 5))
    param_names = ("gain", "particles", "dimension")

    def setup(self, kind, particles, dimension):
        """Raises `NotImplementedError`, which asv takes as a skip, where a gain does not apply."""
        trials, steps = _trials_and_steps(kind, particles, dimension)
        self.model = _model(kind, dimension)
        self.gain = {"kind": kind} | ({"degree": 3} if kind == "galerkin" else {})
        data = simulate(self.model, step=_STEP, horizon=steps * _STEP, trials=trials, seed=1)
        self.observations = data.observations
        # As in a study's workers, this makes glibc keep freed arrays.
        np.empty(3_000_000)
        try:
            self._seconds(100, self.observations[:1, :1])
        except InputError:
            raise NotImplementedError from None

    def track_seconds(self, kind, particles, dimension):
        runs = []
        while len(runs) < REPEATS and sum(runs) < _ENOUGH_SECONDS:
            runs.append(self._seconds(particles, self.observations))
        trials, steps, _ = self.observations.shape
        return min(runs) / (trials * steps)

    track_seconds.unit = "seconds"
    track_seconds.pretty_name = "One filter iteration of one trial"

    def _seconds(self, particles, observations):
        # Every sub-step would repeat that gain's simulation, for seconds in all.
        scheme = "euler" if self.gain["kind"] == "smoluchowski" else "auto"
        method = _Timed(gain=self.gain, particles=particles, scheme=scheme)
        result = run_filter(self.model, method, observations, step=_STEP)
        seconds = time.process_time() - _starts.pop()
        assert not result.diverged.any(), "a trial that has diverged costs nothing"
        return seconds
