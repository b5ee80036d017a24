"""The checks that a model made of plain functions passes when it is built."""

from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np

from fpfbench.core.arrays import Array
from fpfbench.core.errors import InputError, warn
from fpfbench.models.differences import central_differences
from fpfbench.models.discrete_time import DiscreteTimeModel
from fpfbench.models.probing import (
    MIXING,
    PROBE_TIMES,
    EachState,
    checked_shape,
    differ,
    mixes_states,
    probe_states,
)

if TYPE_CHECKING:
    from fpfbench.models.stated import StatedModel

_EXCLUSIVE = (
    ("process_covariance", "process_noise"),
    ("observation_covariance", "observation_noise"),
    ("observation_logpdf", "observation_noise"),
    ("observation_logpdf", "observation_covariance"),
)


def check_keys(model: "StatedModel") -> None:
    def given(key: str) -> bool:
        return not np.array_equal(getattr(model, key), type(model).model_fields[key].default)

    if not callable(model.process_noise):
        try:
            finite = np.isfinite(np.asarray(model.process_noise, dtype=float)).all()
        except (TypeError, ValueError):
            finite = False
        if not finite:
            problem = f"expected finite numbers or a function, got {model.process_noise!r}"
            raise InputError(problem, "process_noise")
    for key, other in _EXCLUSIVE:
        if given(key) and given(other):
            raise InputError(f"give either this or {other}, not both", key)
    if model.observation_logpdf is None:
        if model.observation_sampler is not None:
            raise InputError("this key is required with a sampler", "observation_logpdf")
        if model.observation is None:
            raise InputError("this key is required, or else observation_logpdf", "observation")
    if np.shape(model.state_angles) not in ((), (model.state_dim,)):
        raise InputError(f"expected one for each of {model.state_dim} coordinates", "state_angles")
    for key, hook in (("state_angles", "space"), ("observation_angles", "angular_observations")):
        if given(key) and isinstance(getattr(type(model), hook), type(getattr(model, hook))):
            raise InputError(f"give either this or the class's {hook}, not both", key)


def check_functions(model: "StatedModel") -> None:
    d = model.state_dim
    motion = model.map_at if isinstance(model, DiscreteTimeModel) else model.drift_at
    _check_shape(model, model.motion, motion, "d", (d,))
    _check_shape(model, "process_noise", model.diffusion_at, "d, q", (d, None), shared=True)
    _check_shape(model, "observation", model.observe, "m", (None,))
    m = model.observation_dim
    if model.observation_size not in (None, m):
        raise InputError(f"the observation has {m} components", "observation_size")
    if np.shape(model.observation_angles) not in ((), (m,)):
        raise InputError(f"expected one for each of {m} components", "observation_angles")
    for key, function in list(model.state_functions.items()):
        if key in ("observation_noise", "observation_covariance"):
            _check_shape(model, key, function, "m", (m,))
        elif key.endswith("_derivative"):
            rows, wanted = (m, "m, d") if key.startswith("observation") else (d, "d, d")
            name = key.replace("derivative", "jacobian")
            _check_shape(model, name, function, wanted, (rows, d), shared=True)
            _check_jacobian(model, key)
            continue
        _keep_states_apart(model, key)
    if model.observation_logpdf is not None:
        _check_log_density(model)


def _check_shape(
    model: "StatedModel",
    key: str,
    function: Callable[[Array, float], Any],
    wanted: str,
    sizes: tuple[int | None, ...],
    shared: bool = False,
) -> None:
    """`sizes` follow the states' own axes, which a value that all states share may leave out."""
    rule = f"must map states (..., d) and a time to (..., {wanted}), with d = {model.state_dim}"
    many = probe_states(model.prior.mean, 0.0)
    for x in (many, many[0, :1]):
        shape = checked_shape(function, key, rule, x, 0.0)
        leading, own = shape[: -len(sizes)], shape[-len(sizes) :]
        fits = len(own) == len(sizes) and all(
            size in (None, length) for size, length in zip(sizes, own, strict=True)
        )
        if not (fits and (leading == x.shape[:-1] or (shared and not leading))):
            raise InputError(f"{rule}, but took {x.shape} to {shape}", key)


def _keep_states_apart(model: "StatedModel", key: str) -> None:
    """A function that mixes states is called for one at a time, if that has only one meaning."""
    function, mean, scales = model.state_functions[key], model.prior.mean, model.coordinate_scales
    if not mixes_states(function, mean, scales):
        return
    x, ambiguous = probe_states(mean, scales), False
    with suppress(Exception), np.errstate(all="ignore"):
        alone = EachState(function)(x, 0.0)
        bare = np.array([[function(state, 0.0) for state in trial] for trial in x])
        ambiguous = differ(bare.reshape(alone.shape), alone)
    if ambiguous:
        raise InputError(MIXING, key)
    warn(f"{key}: {MIXING}. It will be called for one state at a time, which is slow")
    model.state_functions[key] = EachState(function)


@np.errstate(all="ignore")
def _check_jacobian(model: "StatedModel", key: str) -> None:
    name, scales = key.removesuffix("_derivative"), model.coordinate_scales
    angles = model.angular_components if name == "observation" else None
    if name == "transition" and not model.space.flat:
        angles = np.broadcast_to(model.space.angles or True, model.state_dim)
    x, t = probe_states(model.prior.mean, 0.1 * scales), PROBE_TIMES[-1]
    try:
        expected = central_differences(
            lambda at: model.state_functions[name](at, t), x, angles, scales
        )
        errors = np.abs(model.state_functions[key](x, t) - expected) * scales
    except Exception:
        return
    sizes = (np.abs(expected) * scales).max(axis=(0, 1, 3))[:, None]
    # A few states may lie on a kink.
    if ((errors > 1e-2 * sizes + 1e-9 * errors.max()).mean(axis=(0, 1)) > 0.25).any():
        raise InputError(
            f"is not the derivative of {name}; row i holds the slopes of component i",
            f"{name}_jacobian",
        )


def _check_log_density(model: "StatedModel") -> None:
    mean, m, key = model.prior.mean, model.observation_dim, "observation_logpdf"
    x = probe_states(mean, 0.0)
    y = np.ones((len(x), 1, m))
    if model.observation_sampler is not None:
        rng = np.random.default_rng(0)
        rule = f"must map a state (1, d), a time and a generator to {m} numbers"
        inputs = mean[None], 0.0, 1.0, rng
        shape = checked_shape(model.sample_observation, "observation_sampler", rule, *inputs)
        if shape != (1, m):
            raise InputError(f"{rule}, but returned {shape[-1]}", "observation_sampler")
        y = np.stack([model.sample_observation(*inputs) for _ in x])
    rule = "must map y (..., 1, m), states (..., P, d) and a time to (..., P) or (..., P, m)"
    shape = checked_shape(model.observation_log_density, key, rule, y, x, 0.0, 1.0)
    if shape not in (x.shape[:-1], (*x.shape[:-1], m)):
        raise InputError(f"{rule}, but took {y.shape} and {x.shape} to {shape}", key)

    def given(seen: Array, states: Array, t: float) -> Array:
        terms = model.observation_log_density(seen, states, t, 1.0)
        return terms.reshape(*states.shape[:-1], -1)

    def at_one_y(states: Array, t: float) -> Array:
        return given(np.broadcast_to(y[:1], (len(states), 1, m)), states, t)

    mixes = mixes_states(at_one_y, mean, model.coordinate_scales)
    if model.observation_sampler is None:
        y += np.arange(len(y))[:, None, None]
    with suppress(Exception), np.errstate(all="ignore"):
        alone = [given(seen[None], own[None], 0.0) for seen, own in zip(y, x, strict=True)]
        mixes = mixes or differ(given(y, x, 0.0), np.concatenate(alone))
    if mixes:
        raise InputError(MIXING, key)
