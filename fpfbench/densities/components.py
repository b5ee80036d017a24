"""What mixtures share: parameters given once, or once a component."""

from typing import Any

import numpy as np

from fpfbench.core.arrays import Array
from fpfbench.core.errors import InputError


def component_means(means: Any) -> Array:
    if np.ndim(means) > 1:
        raise InputError("expected a list of numbers, one a component", "means")
    return np.atleast_1d(np.asarray(means, dtype=float))


def positive_per_component(value: Any, count: int, key: str) -> Array:
    if np.shape(value) not in ((), (count,)):
        raise InputError(f"expected one number, or a list of {count} to match means", key)
    if np.min(value) <= 0:
        raise InputError(f"expected positive numbers, got {value!r}", key)
    return np.full(count, value, dtype=float)


def component_weights(weights: Any, count: int) -> Array:
    """The weights, scaled to sum to one; equal if None."""
    shares = positive_per_component(1.0 if weights is None else weights, count, "weights")
    return shares / shares.sum()
