"""One filter on observations that the caller already has, with no cluster and no store."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fpfbench.core.arrays import Array, finite_trials
from fpfbench.core.errors import InputError, under_key
from fpfbench.core.streams import checked_seed
from fpfbench.densities import Tabulated
from fpfbench.filters import FILTERS, Cloud, Estimate, Filter, Observation
from fpfbench.filters.compatibility import require_compatible
from fpfbench.filters.observation import observations_of
from fpfbench.models import MODELS, Clock, Model
from fpfbench.references.base import REFERENCES, default_reference
from fpfbench.trials.feed import SoloRun
from fpfbench.trials.filter_result import FilterResult
from fpfbench.trials.observed_data import ObservedData, read_observations
from fpfbench.trials.timetable import Timetable, make_timetable


def run_filter(
    model: Any,
    method: Any,
    observations: ArrayLike,
    *,
    step: float,
    observation_interval: float | ArrayLike | None = None,
    seed: int | np.random.Generator = 0,
    times: ArrayLike | None = None,
    time_unit: Any = None,
    covariance: bool = False,
) -> FilterResult:
    """Run one filter on observations that you have, in this process.

    The observations are the increments ΔZ over steps of length `step`, unless
    `observation_interval` or `times` makes them measurements Y. Data with a pandas or xarray index
    are spaced as it says.

    Args:
        model: A model object, a built-in model's name, or a table as in a suite.
        method: A filter, in the same forms. A reference's name serves too.
        observations: `(K,)`, `(K, m)`, or `(trial, K, m)` for many records at once. A value that is
            NaN, masked or NA is missing.
        step: The model's time step.
        observation_interval: The time between measurements: one number, or one for each.
        seed: A whole number, or a generator from which one is drawn.
        times: The time of each measurement since the prior.
        time_unit: For an index of dates, the duration of one unit of the model's time, such as
            "1D".
        covariance: Whether to keep the full covariances.

    Examples:
        A random walk, with its second measurement missing. Row 0 is the prior.

        >>> result = fpfbench.run_filter(
        ...     "linear", "kalman", [1.5, None], step=1, observation_interval=1
        ... )
        >>> result.mean[:, 0].round(2).tolist(), result.variance[:, 0].round(2).tolist()
        ([0.0, 1.0, 1.0], [1.0, 0.67, 1.67])
    """
    with under_key("model"):
        model = MODELS.build(model)
    with under_key("observations"):
        data = read_observations(observations, model.observation_dim)
    count, seed = data.values.shape[1], checked_seed(seed)
    timetable = make_timetable(count, data.index, step, observation_interval, times, time_unit)
    clock = timetable.clock
    model = model.on_clock(clock)
    model.check_clock(clock)
    with under_key("method"):
        method = _filter_or_reference(method)
        require_compatible(method, model, clock, FILTERS.kinds.values())
    with np.errstate(all="ignore"):
        record = _record(model, timetable, data.values)
        if method.needs_reference:
            record = _with_reference(model, clock, record)
        run = SoloRun(method, model, clock, seed, range(len(data.values)), record)
        return _result(run, record, timetable, data, covariance)


def _filter_or_reference(spec: Any) -> Filter:
    kind = spec.get("kind") if isinstance(spec, dict) else spec
    only_reference = isinstance(kind, str) and kind in REFERENCES.kinds.keys() - FILTERS.kinds
    return (REFERENCES if only_reference else FILTERS).build(spec)


def _record(model: Model, timetable: Timetable, values: Array) -> list[Observation]:
    """An observation for every cycle of the clock."""
    clock, observed = timetable
    raw = np.full((clock.cycles, len(values), 1, values.shape[2]), np.nan)
    raw[observed] = values.swapaxes(0, 1)[:, :, None]
    present = ~np.isnan(raw)
    record = observations_of(
        model, clock, range(clock.cycles), raw, None if present.all() else present
    )
    for cycle in np.setdiff1d(np.arange(clock.cycles), observed).tolist():
        record[cycle] = record[cycle]._replace(absent=True)
    return record


def _with_reference(model: Model, clock: Clock, record: list[Observation]) -> list[Observation]:
    reference = default_reference(model, clock)
    if reference is None:
        raise InputError(f"needs a reference, and the model {model.kind!r} has none", "method")
    run = SoloRun(reference, model, clock, 0, range(len(record[0].increment)), None)
    densities: list[Tabulated] = [run.estimate.tabulated()]
    run.advance(record, lambda _, estimate: densities.append(estimate.tabulated()))
    return [one._replace(reference=known) for one, known in zip(record, densities, strict=False)]


def _result(
    run: SoloRun,
    record: list[Observation],
    timetable: Timetable,
    data: ObservedData,
    with_covariance: bool,
) -> FilterResult:
    first, pick = run.estimate, slice(None) if data.batched else 0
    covariances = [first.full_covariance()] if with_covariance else []

    def keep_covariance(cycle: int, estimate: Estimate) -> None:
        if not record[cycle].absent:
            covariances.append(estimate.full_covariance())

    track = run.advance(record, keep_covariance if with_covariance else None)
    last = run.estimate

    def from_start(initial: Any, later: Array | None) -> Any:
        if later is None:
            return None
        return np.concatenate([initial[:, None], later[:, timetable.cycles]], axis=1)[pick]

    cloud, zeros = last if isinstance(last, Cloud) else None, np.zeros(len(last.mean))
    limited = zeros if last.limited_updates is None else last.limited_updates
    return FilterResult(
        time=timetable.clock.times()[np.append(0, timetable.cycles + 1)],
        mean=from_start(first.mean, track.mean),
        variance=from_start(first.variance, track.variance),
        ess=from_start(first.ess, track.ess),
        particles=None if cloud is None else cloud.particles[pick],
        weights=None if cloud is None or cloud.weights is None else cloud.weights[pick],
        diverged=~(finite_trials(track.mean) & finite_trials(track.variance))[pick],
        limited_updates=limited.astype(int)[pick],
        log_likelihood=from_start(zeros, track.log_likelihood),
        covariance=np.stack(covariances, axis=1)[pick] if with_covariance else None,
        index=data.index,
    )
