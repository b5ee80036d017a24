"""The states at which a model is checked, and the checks that only a model needs."""

from collections.abc import Sequence

import numpy as np

from fpfbench.conformance.checks import SEED, Arrays, Case, Failure
from fpfbench.core.arrays import Array
from fpfbench.core.streams import Purpose, trial_generators
from fpfbench.models import Model
from fpfbench.models.doubts import mixing_methods

_STATES = 11
_TIME, _STEP = 0.3, 0.01


class ModelCase(Case):
    name = "states near its prior"

    def __init__(self, model: Model) -> None:
        self._sizes = model.state_dim, model.noise_dim, model.observation_dim
        self._centre = model.prior.mean
        self._seen = None if model.gaussian_noise else _an_observation(model)

    def inputs(self, trials: Sequence[int]) -> Arrays:
        d, q, _ = self._sizes
        generators = trial_generators(SEED, trials, Purpose.PROCESS_NOISE)
        normals = np.stack([rng.standard_normal((_STATES, d + q)) for rng in generators])
        return {"x": self._centre + 0.5 * normals[..., :d], "noise": normals[..., d:].copy()}

    def outputs(self, component: Model, inputs: Arrays, trials: Sequence[int]) -> Arrays:
        x, generators = inputs["x"], trial_generators(SEED, trials, Purpose.INITIAL_PARTICLES)
        outputs = {
            "the prior's sample": np.stack(
                [component.prior.sample(g, _STATES) for g in generators]
            ),
            "the drift": np.array(component.drift_at(x, _TIME)),
            "h": np.array(component.observe(x, _TIME)),
        }
        if outputs["the drift"].shape != x.shape:
            return outputs
        d, _, m = self._sizes
        if self._seen is not None:
            y = np.broadcast_to(self._seen, (len(x), 1, m))
            outputs["the log-density"] = component.observation_log_density(y, x, _TIME, 1.0)
            outputs["a sampled observation"] = np.stack(
                [_an_observation(component, rng) for rng in generators]
            )
        return outputs | {
            "a step": component.advance(x, _TIME, _STEP, inputs["noise"]),
            "the drift's Jacobian": np.broadcast_to(
                component.drift_jacobian(x, _TIME), (*x.shape, d)
            ),
            "h's Jacobian": np.broadcast_to(
                component.observation_jacobian(x, _TIME), (*x.shape[:-1], m, d)
            ),
        }

    def shapes(self) -> dict[str, tuple[int, ...]]:
        d, _, m = self._sizes
        states = (_STATES, d)
        return {
            "the prior's sample": states,
            "the drift": states,
            "h": (_STATES, m),
            "a step": states,
        } | ({} if self._seen is None else {"a sampled observation": (1, m)})


def _an_observation(model: Model, rng: np.random.Generator | None = None) -> Array:
    rng = rng or np.random.default_rng(SEED)
    return model.sample_observation(model.prior.mean[None], _TIME, 1.0, rng)


def spelling(model: Model, cases: Sequence[Case]) -> str:
    if problems := model.ignored_names():
        raise Failure(" ".join(problems))
    return ""


def separate_states(model: Model, cases: Sequence[Case]) -> str:
    if problems := mixing_methods(model):
        raise Failure(problems[0])
    return ""


OWN_CHECKS = {check.__name__: check for check in (spelling, separate_states)}


def cases(model: Model) -> list[ModelCase]:
    return [ModelCase(model)]
