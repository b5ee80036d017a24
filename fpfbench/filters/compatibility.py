"""The one place that decides whether a method can run on a problem, and words the refusal."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, get_args

from fpfbench.core.errors import InputError
from fpfbench.models import Clock, Model
from fpfbench.models.traits import Trait

if TYPE_CHECKING:
    from fpfbench.filters.base import Filter

Needs = Mapping[Trait, str]
"""Each trait, with the key of the method's parameter that asks for it; "" if it always does."""


def offered(model: Model, clock: Clock) -> frozenset[Trait]:
    return model.offers() | (set() if clock.discrete else {Trait.CONTINUOUS_OBSERVATIONS})


def require_traits(
    method: "Filter", model: Model, clock: Clock, others: Iterable[type["Filter"]]
) -> None:
    """Raise `InputError` if the problem lacks a need, naming those of `others` that can run."""
    traits = offered(model, clock)
    for trait, key in method.needs().items():
        if trait in traits:
            continue
        if key:
            who, able = _shown(getattr(method, key)), _other_values(method, key, traits)
            advice = f"; use {' or '.join(able)}"
        else:
            who = repr(method.kind)
            able = [words for cls in others if (words := _how_it_runs(cls(), traits))]
            advice = f"; these can run: {', '.join(able)}"
        problem = f"{who} needs {trait.value}, and {_lack(trait, model)}"
        raise InputError(problem + advice * bool(able), key)


def require_compatible(
    method: "Filter", model: Model, clock: Clock, others: Iterable[type["Filter"]]
) -> None:
    """The declared needs, even of a method whose own `check` forgets them, and then that check."""
    require_traits(method, model, clock, others)
    method.check(model, clock)


def _how_it_runs(method: "Filter", traits: frozenset[Trait]) -> str | None:
    """Its name, with the one setting that it would need changed; None if that is not enough."""
    keys = {key for trait, key in method.needs().items() if trait not in traits}
    if not keys:
        return repr(method.kind)
    if len(keys) == 1 and (key := keys.pop()) and (values := _other_values(method, key, traits)):
        return f"{method.kind!r} with {key} = {values[0]}"
    return None


def _other_values(method: "Filter", key: str, traits: frozenset[Trait]) -> list[str]:
    """The choices for a parameter with which the method could run."""
    named = [c for c in get_args(type(method).model_fields[key].annotation) if isinstance(c, str)]
    return [
        _shown(choice)
        for choice in getattr(method, "suggested", {}).get(key, named)
        if method.model_copy(update={key: choice}).needs().keys() <= traits
    ]


def _shown(value: object) -> str:
    return f'"{getattr(value, "kind", value)}"'


def _lack(trait: Trait, model: Model) -> str:
    if trait is Trait.SCALAR_STATE:
        return f"that of {model.kind!r} has {model.state_dim} coordinates"
    if trait is Trait.CONTINUOUS_OBSERVATIONS:
        return "these are at discrete times"
    return f"{model.kind!r} does not offer that"
