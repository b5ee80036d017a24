"""Models that tests share."""

import numpy as np

from fpfbench.models import MODELS, SDE

COUPLED = {
    "kind": "linear",
    "drift": [[-0.3, 1.0], [-1.0, -0.2]],
    "process_noise": [[0.0], [0.7]],
    "observation": [[1.0, 0.0], [0.5, 2.0], [0.0, 1.0]],
    "observation_covariance": [[0.5, 0.1, 0.0], [0.1, 0.3, 0.0], [0.0, 0.0, 2.0]],
    "prior_mean": [1.0, -2.0],
    "prior_covariance": [[2.0, 0.5], [0.5, 1.0]],
}


def forced_sde():
    """Time-dependent drift, and state-dependent diffusion with more noises than states."""
    return SDE(
        drift=lambda x, t: np.sin(3 * t) - x,
        observation=lambda x, t: np.tanh(x) + 0.1 * t,
        process_noise=lambda x, t: np.stack([0.3 * x, np.full_like(x, 0.5)], axis=-1),
        observation_noise=0.3,
        prior_mean=1.0,
        prior_covariance=0.2,
    )


EVERY_MODEL = {kind: MODELS.build(kind) for kind in MODELS.kinds} | {
    "coupled": MODELS.build(COUPLED),
    "forced": forced_sde(),
    "benes_scaled": MODELS.build(
        {"kind": "benes", "mu": 0.8, "sigma": 1.5, "h1": 0.7, "h2": 0.3, "x0": 0.2}
    ),
    "lorenz96_small": MODELS.build({"kind": "lorenz96", "dimension": 4, "process_noise": 0.5}),
}
