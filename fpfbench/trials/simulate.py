"""The truth and observations of a model, with no filter."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from fpfbench.core.arrays import Array
from fpfbench.core.streams import checked_seed
from fpfbench.models import MODELS, Clock
from fpfbench.models.truth import TruthSimulator


@dataclass(frozen=True)
class Simulation:
    time: Array
    """`(K + 1,)`, from 0."""
    truth: Array
    """`(K + 1, d)`, or `(trial, K + 1, d)`."""
    observations: Array
    """`(K, m)`, or `(trial, K, m)`: the increments ΔZ, or the discrete observations Y."""


def simulate(
    model: Any,
    *,
    step: float,
    horizon: float,
    observation_interval: float | None = None,
    seed: int | np.random.Generator = 0,
    trials: int | None = None,
) -> Simulation:
    """The truth and observations that a suite with this seed has in its first trials."""
    model = MODELS.build(model)
    clock = Clock(step=step, horizon=horizon, observation_interval=observation_interval)
    model = model.on_clock(clock)
    simulator = TruthSimulator(model, clock, checked_seed(seed), range(trials or 1))
    start = simulator.state
    block = simulator.advance(range(clock.cycles))
    pick = slice(None) if trials else 0
    truth = np.concatenate([start, block.states], axis=1)
    return Simulation(clock.times(), truth[pick], block.increments[:, :, 0].swapaxes(0, 1)[pick])
