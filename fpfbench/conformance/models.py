"""The states at which a model is checked."""

from collections.abc import Sequence

import numpy as np

from fpfbench.conformance.checks import SEED, Arrays, Case
from fpfbench.core.streams import Purpose, trial_generators
from fpfbench.models import Model

_STATES = 11
_TIME, _STEP = 0.3, 0.01


class ModelCase(Case):
    name = "states near its prior"

    def __init__(self, model: Model) -> None:
        self._sizes = model.state_dim, model.noise_dim, model.observation_dim
        self._centre = model.prior.mean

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
        }


def cases(model: Model) -> list[ModelCase]:
    return [ModelCase(model)]
