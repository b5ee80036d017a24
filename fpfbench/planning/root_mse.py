"""`root_mse` in a suite's metrics. No one trial has such a score, so `mse` is what is stored."""

from collections.abc import Sequence
from typing import Any

ROOT_MSE, SQUARES = "root_mse", "mse"


def root_position(metrics: Sequence[Any]) -> int | None:
    return next((index for index, spec in enumerate(metrics) if _is(spec, ROOT_MSE)), None)


def stored_metrics(metrics: Sequence[Any]) -> list[Any]:
    """With `mse` once, in the first place that either it or `root_mse` has."""
    if root_position(metrics) is None:
        return list(metrics)
    places = [i for i, spec in enumerate(metrics) if _is(spec, ROOT_MSE) or _is(spec, SQUARES)]
    others = [spec for index, spec in enumerate(metrics) if index not in places]
    return [*others[: places[0]], SQUARES, *others[places[0] :]]


def with_root(stored: Sequence[Any], asked: Sequence[Any]) -> list[Any]:
    """The stored metrics, with `root_mse` where `asked` has it."""
    metrics = [spec for spec in stored if not _is(spec, ROOT_MSE)]
    if (index := root_position(asked)) is not None:
        metrics.insert(index, {"kind": ROOT_MSE})
    return metrics


def _is(spec: Any, kind: str) -> bool:
    return spec in (kind, {"kind": kind}, {"kind": kind, "name": None})
