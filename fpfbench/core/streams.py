"""Random streams that belong to a trial, whichever batch, worker or method uses them."""

from collections.abc import Sequence
from enum import IntEnum

import numpy as np

from fpfbench.core.errors import InputError


class Purpose(IntEnum):
    """What a stream is for. The values seed stored results, so they never change."""

    TRUTH = 0
    OBSERVATION = 1
    INITIAL_PARTICLES = 2
    PROCESS_NOISE = 3
    RESAMPLING = 4
    METHOD = 5
    FAULTS = 6
    DROPOUTS = 7


def checked_seed(seed: object) -> int:
    """A whole number from 0, which a generator is asked to draw."""
    if isinstance(seed, np.random.Generator):
        return int(seed.integers(2**63))
    if seed is None:
        return checked_seed(np.random.default_rng())
    if not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError(f"expected a whole number from 0, or a Generator, got {seed!r}", "seed")
    return int(seed)


def trial_generators(
    seed: int, trials: Sequence[int], purpose: Purpose, family: int = 0
) -> list[np.random.Generator]:
    """One generator a trial. Methods use family 0, and a simulated reference another."""
    return [
        np.random.Generator(
            np.random.SFC64(np.random.SeedSequence(seed, spawn_key=(int(trial), purpose, family)))
        )
        for trial in trials
    ]
