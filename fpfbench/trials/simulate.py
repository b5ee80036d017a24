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
    """What `simulate` returns, for K observations."""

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
    """The truth and observations that a suite with this seed has in its first trials.

    Args:
        model: A model object, a built-in model's name, or a table as in a suite.
        step: The model's time step.
        horizon: The length of the run, in the model's time.
        observation_interval: The time between measurements; by default, observation is continuous.
        seed: A whole number, or a generator from which one is drawn.
        trials: How many trials, along a leading axis; by default one, with no such axis.

    Examples:
        >>> data = fpfbench.simulate("double_well", step=0.01, horizon=2)
        >>> data.truth.shape, data.observations.shape
        ((201, 1), (200, 1))
    """
    model = MODELS.build(model)
    clock = Clock(step=step, horizon=horizon, observation_interval=observation_interval)
    model = model.on_clock(clock)
    simulator = TruthSimulator(model, clock, checked_seed(seed), range(trials or 1))
    start = simulator.state
    block = simulator.advance(range(clock.cycles))
    pick = slice(None) if trials else 0
    truth = np.concatenate([start, block.states], axis=1)
    return Simulation(clock.times(), truth[pick], block.increments[:, :, 0].swapaxes(0, 1)[pick])
