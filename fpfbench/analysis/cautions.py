"""Sentences for captions, where a score or its interval could be misread."""

from collections.abc import Callable, Iterable, Sequence

from fpfbench.analysis.intervals import has_long_tail
from fpfbench.analysis.results import Results
from fpfbench.analysis.samples import TIMING_NOISE
from fpfbench.core.errors import InputError
from fpfbench.models import MODELS
from fpfbench.planning.outline import Absent, Cell, Score, cell_name
from fpfbench.planning.outputs import COST

_ENOUGH_TRIALS = 100
_TRIALS_TO_SEE_A_TAIL = 50
_MOST_NAMED = 3


def estimate_notes(results: Results, scores: Sequence[Score], statistic: str) -> list[str]:
    """What the numbers and their intervals are. A cost is no average over the scored trials."""
    are_costs = [score.timing and score.name.startswith(COST) for score in scores]
    sampled = f"{statistic.capitalize()}s of {results.trials:,} trials, with 95% intervals."
    timed = (
        "A cost is timed apart from the trials; its 95% interval assumes a standard error of "
        f"{TIMING_NOISE:.0%}."
    )
    return [sampled] * (not scores or not all(are_costs)) + [timed] * any(are_costs)


def score_cautions(
    results: Results,
    cells: Sequence[Cell],
    scores: Sequence[Score],
    means: bool = True,
    metric_name: Callable[[str], str] = str,
    name_of: Callable[[Cell], str] = cell_name,
) -> list[str]:
    """For a table or figure of these scores; `means` is false if it shows medians."""
    notes = [absolute_error_note(results, cells, score) for score in scores]
    sampled = [score for score in scores if not (score.timing or score.scores_diverged)]
    if means and sampled:
        notes += [
            few_trials_note(results),
            *_long_tails(results, cells, sampled, metric_name, name_of),
        ]
    return list(filter(None, notes))


def absolute_error_note(results: Results, cells: Sequence[Cell], score: Score) -> str:
    """Empty unless the score is an `rmse` and a state may be scalar."""
    try:
        results.metric_of_kind("rmse", score.name)
    except Absent:
        return ""
    problems = {id(cell.problem): cell for cell in cells}.values()
    sizes = {_state_size(results, cell) for cell in problems}
    if not sizes & {1, None}:
        return ""
    opening = "The state is scalar, so" if sizes == {1} else "Where the state is scalar,"
    return f"{opening} {score.name} is a mean absolute error; root_mse is the root mean square."


def few_trials_note(results: Results) -> str:
    if results.trials >= _ENOUGH_TRIALS:
        return ""
    return (
        f"With under {_ENOUGH_TRIALS} trials, a mean's interval holds less often than 95%: "
        "about 93% at 20 trials, and under 90% for a long-tailed score."
    )


def _long_tails(
    results: Results,
    cells: Sequence[Cell],
    scores: Iterable[Score],
    metric_name: Callable[[str], str],
    name_of: Callable[[Cell], str],
) -> Iterable[str]:
    for score in scores:
        names = []
        for cell in cells:
            sample = results.sample(cell, score)
            values = sample.values[sample.counted]
            if len(values) >= _TRIALS_TO_SEE_A_TAIL and has_long_tail(values):
                names.append(name_of(cell))
        names = list(dict.fromkeys(names))
        if len(names) > _MOST_NAMED:
            names[_MOST_NAMED:] = [f"and {len(names) - _MOST_NAMED} more"]
        if names:
            yield (
                f"One trial makes up most of the variance of {metric_name(score.name)} for "
                f"{'; '.join(names)}. Such a mean's interval may be too short, so read the "
                "median too."
            )


def _state_size(results: Results, cell: Cell) -> int | None:
    """None if unknown. Only a built-in model is rebuilt, from numbers: reading loads no code."""
    model = cell.problem.get("model", {})
    if "fingerprint" in model or model.get("kind") not in MODELS.kinds:
        return len(results.root.coordinates.get("state", ())) or None
    if model.get("dimension"):
        return int(model["dimension"])
    numbers = {key: value for key, value in model.items() if not isinstance(value, str | dict)}
    try:
        return MODELS.kinds[model["kind"]](**numbers).state_dim
    except InputError:
        return None
