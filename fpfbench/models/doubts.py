"""Signs that a user's subclass of `Model` does not say what its author meant, as messages."""

from contextlib import suppress
from typing import TYPE_CHECKING

import numpy as np

from fpfbench.components.parameters import Component
from fpfbench.core.spaces import TURN
from fpfbench.models.misspellings import misspellings, own_names
from fpfbench.models.probing import MIXING, mixes_states, probe_states
from fpfbench.plugins.fingerprints import is_ours

if TYPE_CHECKING:
    from fpfbench.models.base import Model

_STATE_FUNCTIONS = ("drift_at", "diffusion_at", "observe", "map_at", "map_noise_at")
_NOISES = {"observation_noise", "observation_covariance"}


def ignored_hooks(model: "Model") -> list[str]:
    names = own_names(model)
    if not names:
        return []
    ours = [cls for cls in type(model).__mro__ if is_ours(cls) and issubclass(cls, Component)]
    hooks = {name for cls in ours for name in (*vars(cls), *cls.model_fields)}
    general = set(dir(Component))
    given = names | model.model_fields_set
    taken = general | given | (_NOISES if given & _NOISES else set())
    wanted = sorted(name for name in hooks - taken if not name.startswith("_"))
    found = misspellings(model, names - hooks - general, wanted)
    if "observation_log_density" in names and model.gaussian_noise:
        found.append(
            f"{model.kind}.observation_log_density has no effect without gaussian_noise = False."
        )
    return found


def mixing_methods(model: "Model") -> list[str]:
    """Those that let the particles of a trial affect one another."""
    return [
        f"{model.kind}.{name}: {MIXING}"
        for name in sorted(own_names(model).intersection(_STATE_FUNCTIONS))
        if mixes_states(getattr(model, name), model.prior.mean, model.coordinate_scales, trials=1)
    ]


def false_angles(model: "Model") -> list[str]:
    """`CIRCLE` makes an angle of every coordinate, and a whole turn of one changes no drift."""
    if not model.space.periodic or model.state_dim == 1:
        return []
    x = probe_states(model.prior.mean, 0.1)
    for axis, turn in enumerate(TURN * np.eye(model.state_dim)):
        with suppress(Exception), np.errstate(all="ignore"):
            change = np.abs(model.drift_at(x + turn, 0.0) - model.drift_at(x, 0.0))
            if (change > 1e-6).any(axis=-1).all():
                return [
                    f"every coordinate is declared an angle, but a whole turn of coordinate {axis} "
                    "changes the drift; declare each, with state_angles or Space.with_angles"
                ]
    return []
