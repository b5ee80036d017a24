"""The problems on which a gain is checked."""

from collections.abc import Callable, Sequence
from typing import Any, ClassVar

import numpy as np

from fpfbench.conformance.accepting import accepted_cases
from fpfbench.conformance.checks import SEED, Arrays, Case, Failure, NotApplicable
from fpfbench.core.arrays import Array
from fpfbench.core.streams import Purpose, trial_generators
from fpfbench.densities import Density, Gaussian, VonMises
from fpfbench.gains import Gain, GainContext

_PARTICLES = 40
_POINTS = 7
_LIMIT_PARTICLES = 400
_LIMIT_TRIALS = range(8)
_LIMIT_TOLERANCE = 0.25

# No scale is 1 and no mean is 0, so that a missing factor or centring shows.
_LINE = Gaussian(mean=0.7, covariance=0.5, observation=3.0)


class GainCase(Case):
    # A gain is promised finite particles, so its NaN comes from these.
    faults: ClassVar[dict[str, Callable[[Array], Any]]] = {
        "overflows": lambda values: np.multiply(values, 1e200, out=values),
        "has collapsed to a point": lambda values: values.fill(1.0),
    }

    def __init__(self, name: str, density: Density, particles: int = _PARTICLES) -> None:
        self.name, self.density, self._particles = name, density, particles

    def inputs(self, trials: Sequence[int]) -> Arrays:
        generators = trial_generators(SEED, trials, Purpose.INITIAL_PARTICLES)
        x = np.stack([self.density.sample(rng, self._particles) for rng in generators])
        points = np.stack([self.density.sample(rng, _POINTS) for rng in generators])
        return {"x": x, "h": np.array(self.density.observe(x)), "points": points}

    def outputs(self, component: Gain, inputs: Arrays, trials: Sequence[int]) -> Arrays:
        density, generators = self.density, trial_generators(SEED, trials, Purpose.METHOD)
        context = GainContext(density.space, density.observe, density, generators=generators)
        field = component.fit_batch(inputs["x"], inputs["h"], context)
        values = np.array(field.values)
        # The filter's sub-steps ask for the trials in groups of its own.
        rows = np.arange(len(trials))[::-1]
        elsewhere = np.asarray(field.evaluate(inputs["points"][::-1], rows))[::-1]
        return {"the gain at the particles": values, "the gain at other points": elsewhere}

    def shapes(self) -> dict[str, tuple[int, ...]]:
        matrix = self.density.state_dim, self.inputs([0])["h"].shape[-1]
        return {
            "the gain at the particles": (self._particles, *matrix),
            "the gain at other points": (_POINTS, *matrix),
        }


def cases(gain: Gain) -> list[GainCase]:
    """Those of a line, a plane and a circle that the gain accepts."""
    plane = Gaussian(covariance=[[0.5, 0.2], [0.2, 0.8]], observation=[[3, 0], [1, 2], [0, 1]])

    def case(name: str, density: Density) -> GainCase:
        gain.check(_PARTICLES, density.state_dim, density.space)
        return GainCase(name, density)

    problems = [("the line", _LINE), ("the plane", plane), ("the circle", VonMises())]
    return accepted_cases(case, problems)


def kalman_limit(gain: Gain, accepted: Sequence[GainCase]) -> str:
    """For Gaussian particles and h = Hx, the gain is PHᵀ everywhere."""
    if not any(case.density is _LINE for case in accepted):
        raise NotApplicable("it does not serve the line")
    case = GainCase("the line", _LINE, _LIMIT_PARTICLES)
    inputs = case.inputs(_LIMIT_TRIALS)
    values = case.run(gain, _LIMIT_TRIALS)["the gain at the particles"]
    ratios = values.ravel()[np.argsort(inputs["x"].ravel())] / (0.5 * 3.0)
    # Sound gains are noisy from one particle to the next, and poor in the tails.
    tail = len(ratios) // 10
    bands = ratios[tail:-tail].reshape(4, -1).mean(axis=1)
    found = f"from left to right, the gain is {', '.join(f'{b:.2f}' for b in bands)} times Kalman's"
    if not (np.abs(bands - 1) <= _LIMIT_TOLERANCE).all():
        raise Failure(f"{found}; each must be within {_LIMIT_TOLERANCE} of 1")
    return found
