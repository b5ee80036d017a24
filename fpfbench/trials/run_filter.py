"""One filter on observations that the caller already has, with no cluster and no store."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fpfbench.core.arrays import Array, finite_trials
from fpfbench.core.errors import InputError, under_key
from fpfbench.densities import Tabulated
from fpfbench.filters import FILTERS, Cloud, Filter, Observation
from fpfbench.filters.compatibility import require_compatible
from fpfbench.models import MODELS, Clock, Model
from fpfbench.references.base import default_reference
from fpfbench.trials.feed import SoloRun, observations_of


@dataclass(frozen=True)
class FilterResult:
    """Row 0 is the prior and row k has seen k observations. A batch adds a leading trial axis."""

    time: Array
    mean: Array
    variance: Array
    ess: Array | None
    """The effective sample size; None for a filter without weights."""
    particles: Array | None
    """At the last time: `(N, d)`."""
    weights: Array | None
    diverged: Array
    """Whether the estimate stopped being finite."""
    limited_updates: Array = field(default_factory=lambda: np.array(0))
    """How many updates a safeguard changed; see `limits` in the filters' manual."""


def run_filter(
    model: Any,
    method: Any,
    observations: ArrayLike,
    *,
    step: float,
    observation_interval: float | None = None,
    seed: int = 0,
) -> FilterResult:
    """Filter `observations`: `(K,)`, `(K, m)`, or `(trial, K, m)` for many records at once.

    They are the increments ΔZ over steps of length `step`, or, if `observation_interval` is
    given, the measurements Y at its multiples. `model` and `method` are objects, or tables as in
    a suite.
    """
    with under_key("model"):
        model = MODELS.build(model)
    raw, batched = _as_batch(observations, model)
    spacing = Clock(step=step, horizon=observation_interval or step).horizon
    clock = Clock(
        step=step, horizon=spacing * raw.shape[1], observation_interval=observation_interval
    )
    model.check_exposure(clock.exposure)
    with under_key("method"):
        method = FILTERS.build(method)
        require_compatible(method, model, clock, FILTERS.kinds.values())
    record = observations_of(model, clock, range(clock.cycles), raw.swapaxes(0, 1)[:, :, None])
    with np.errstate(all="ignore"):
        if method.needs_reference:
            record = _with_reference(model, clock, record)
        return _run(method, model, clock, seed, record, slice(None) if batched else 0)


def _as_batch(observations: ArrayLike, model: Model) -> tuple[Array, bool]:
    size = model.observation_dim
    try:
        given = np.asarray(observations, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"not an array of numbers: {error}", "observations") from None
    raw = given[:, None] if given.ndim == 1 else given
    if raw.ndim not in (2, 3) or raw.shape[-1] != size or raw.size == 0:
        raise InputError(
            f"expected shape (K, {size}) or (trials, K, {size}), got {given.shape}", "observations"
        )
    if not np.isfinite(raw).all():
        first = tuple(np.argwhere(~np.isfinite(given))[0].tolist())
        raise InputError(f"the value at index {first} is NaN or infinite", "observations")
    return raw.reshape(-1, *raw.shape[-2:]), raw.ndim == 3


def _with_reference(model: Model, clock: Clock, record: list[Observation]) -> list[Observation]:
    reference = default_reference(model, clock)
    if reference is None:
        raise InputError(f"needs a reference, and the model {model.kind!r} has none", "method")
    run = SoloRun(reference, model, clock, 0, range(len(record[0].increment)), None)
    densities: list[Tabulated] = [run.estimate.tabulated()]
    run.advance(record, densities)
    return [one._replace(reference=known) for one, known in zip(record, densities, strict=False)]


def _run(
    method: Filter,
    model: Model,
    clock: Clock,
    seed: int,
    record: list[Observation],
    pick: slice | int,
) -> FilterResult:
    run = SoloRun(method, model, clock, seed, range(len(record[0].increment)), record)
    first = run.estimate
    track = run.advance(record)
    last = run.estimate

    def from_start(initial: Any, later: Array) -> Array:
        return np.concatenate([initial[:, None], later], axis=1)[pick]

    cloud = last if isinstance(last, Cloud) else None
    limited = np.zeros(len(last.mean)) if last.limited_updates is None else last.limited_updates
    return FilterResult(
        time=clock.times(),
        mean=from_start(first.mean, track.mean),
        variance=from_start(first.variance, track.variance),
        ess=None if track.ess is None else from_start(first.ess, track.ess),
        particles=None if cloud is None else cloud.particles[pick],
        weights=None if cloud is None or cloud.weights is None else cloud.weights[pick],
        diverged=~(finite_trials(track.mean) & finite_trials(track.variance))[pick],
        limited_updates=limited.astype(int)[pick],
    )
