"""The problems on which a filter is checked."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fpfbench.conformance.accepting import accepted_cases
from fpfbench.conformance.checks import SEED, Arrays, Case, Failure, NotApplicable
from fpfbench.core.errors import InputError
from fpfbench.filters import FILTERS, Filter, Kalman, Observation, ParticleFilter
from fpfbench.filters.compatibility import require_compatible
from fpfbench.models import MODELS, Clock, Linear, Model
from fpfbench.planning.problems import filter_problem
from fpfbench.references import RauchTungStriebel
from fpfbench.trials.feed import Feed, SoloRun

_CONTINUOUS = {"step": 0.01, "horizon": 0.12}
_DISCRETE = _CONTINUOUS | {"observation_interval": 0.03}
_LIMIT_HORIZON = 0.6
_LIMIT_PARTICLES = 400
_LIMIT_TRIALS = range(4)
_MEAN_TOLERANCE = 0.25
_VARIANCE_TOLERANCE = 0.15

_SCALAR = Linear(drift=-0.5, observation=3.0, observation_noise=1.5, prior_mean=1.0)


class FilterCase(Case):
    def __init__(self, name: str, method: Filter, model: Model, time: dict[str, Any]) -> None:
        self.name, self.model, self.time = name, model, time
        require_compatible(method, model, Clock(**time), ())
        absent = dict.fromkeys(("faults", "truth", "reference", "diverged_beyond"))
        self._problem = filter_problem(absent | {"model": model, "time": time}, [], [method])

    def _record(self, trials: Sequence[int]) -> list[Observation]:
        feed = Feed(self._problem, SEED, trials, with_densities=True)
        return feed.advance(range(self._problem.clock.cycles)).observations

    def inputs(self, trials: Sequence[int]) -> Arrays:
        return {"observations": np.stack([one.increment for one in self._record(trials)], axis=1)}

    def outputs(self, component: Filter, inputs: Arrays, trials: Sequence[int]) -> Arrays:
        increments = inputs["observations"]
        record = [one._replace(increment=increments[:, one.cycle]) for one in self._record(trials)]
        ahead = record if component.looks_ahead else None
        run = SoloRun(component, self.model, self._problem.clock, SEED, trials, ahead)
        track = run.advance(record)
        return {"the mean": track.mean, "the variance": track.variance}

    def shapes(self) -> dict[str, tuple[int, ...]]:
        shape = (self._problem.clock.cycles, self.model.state_dim)
        return {"the mean": shape, "the variance": shape}


def cases(method: Filter, model: Any = None) -> list[FilterCase]:
    """Those of the problems that the filter accepts."""
    models: dict[str, Model] = {"a scalar linear model": _SCALAR}
    models["a 2-D linear model"] = Linear(
        drift=[[-0.5, 1.0], [-1.0, -0.5]], observation=[[1, 0], [1, 1], [0, 2]]
    )
    if model is not None:
        models = {"the given model": MODELS.build(model)}
    problems = [
        (name + when, method, one, time)
        for name, one in models.items()
        for when, time in (("", _CONTINUOUS), (", observed at discrete times", _DISCRETE))
    ]
    try:
        return accepted_cases(FilterCase, problems)
    except InputError as refusal:
        message = f"it refuses the test problems ({refusal}); name one with --model"
        raise InputError(message) from None


def kalman_limit(method: Filter, accepted: Sequence[FilterCase]) -> str:
    """On a linear model it must follow the Kalman filter, or smoother if it looks ahead."""
    if method.biased_by_design:
        raise NotApplicable("it is biased by design")
    linear = [case for case in accepted if case.model is _SCALAR]
    if not linear:
        raise NotApplicable("it is not checked on the linear model")
    if isinstance(method, ParticleFilter) and method.particles < _LIMIT_PARTICLES:
        method = FILTERS.build({"kind": method, "particles": _LIMIT_PARTICLES})
    exact = RauchTungStriebel() if method.looks_ahead else Kalman()
    reports = []
    for short in linear:
        case = FilterCase(short.name, method, _SCALAR, short.time | {"horizon": _LIMIT_HORIZON})
        own, known = (case.run(one, _LIMIT_TRIALS) for one in (method, exact))
        errors = np.square(own["the mean"] - known["the mean"]) / known["the variance"]
        distance, ratio = (
            np.sqrt(errors.mean()),
            np.mean(own["the variance"] / known["the variance"]),
        )
        reports.append(
            f"the mean is {distance:.2f} standard deviations from Kalman's, "
            f"and the variance {ratio:.2f} times Kalman's"
        )
        if not (distance <= _MEAN_TOLERANCE and abs(ratio - 1) <= _VARIANCE_TOLERANCE):
            raise Failure(
                f"on {case.name}: {reports[-1]}; "
                f"the limits are {_MEAN_TOLERANCE} and 1 ± {_VARIANCE_TOLERANCE}"
            )
    return reports[0]
