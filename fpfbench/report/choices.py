"""What a table says of tuning: each cell's setting, and a few sentences however many there are."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from fpfbench.analysis.choices import Choice
from fpfbench.planning.outline import Cell, shown
from fpfbench.report.grids import Grid

_EDGE = "(edge)"
_MOST_NAMED = 4


def chosen_entries(cells: Iterable[Cell]) -> dict[Cell, str]:
    """Of the tuned cells."""
    entries = {}
    for cell, choice in _choices(cells).items():
        edges = choice.edges()
        values = (shown(one) + f" {_EDGE}" * (key in edges) for key, one in choice.setting.items())
        entries[cell] = ", ".join(values)
    return entries


def with_tuned_keys(grid: Grid, blocks: Iterable[list[list[Cell]]]) -> Grid:
    """The grid of `chosen_entries`, with a column that says what the values of each row are."""
    at = grid.labels
    rows = [
        [[*row[:at], _keys(cells), *row[at:]] for row, cells in zip(texts, block, strict=True)]
        for texts, block in zip(grid.blocks, blocks, strict=True)
    ]
    header = [*grid.header[:at], "tuned", *grid.header[at:]]
    return replace(
        grid,
        title="Settings chosen by tuning",
        header=header,
        blocks=rows,
        labels=at + 1,
        key="tuning",
    )


def choice_notes(cells: Sequence[Cell]) -> list[str]:
    if not (choices := _choices(cells)):
        return []
    scores = ", ".join(dict.fromkeys(choice.score for choice in choices.values()))
    trials = max(choice.trials for choice in choices.values())
    notes = [f"Tuned settings are chosen by {scores}, on {trials:,} trials that are not scored."]
    edges = {cell: choice.edges() for cell, choice in choices.items()}
    if count := sum(map(bool, edges.values())):
        clear = _named(cell for cell in edges if any(edges[cell].values()))
        notes.append(
            f"Warning: {count:,} of {len(choices):,} choices lie{'s' * (count == 1)} at the edge "
            "of the grid, so a wider grid may do better. The lead over the next value is "
            + (f"significant for {clear}." if clear else "never significant.")
        )
    if blind := _named(cell for cell, choice in choices.items() if choice.is_blind):
        notes.append(f"Where no tuning trial had a score, the first setting was taken: {blind}.")
    raised = (c for c, one in choices.items() if any("error" in o for o in one.outcomes))
    if names := _named(raised):
        notes.append(
            f"Settings that raised an error were left out for {names}; see `analyse tuning`."
        )
    return notes


def _choices(cells: Iterable[Cell]) -> dict[Cell, Choice]:
    return {cell: Choice(cell.choice) for cell in cells if cell.choice}


def _keys(cells: Iterable[Cell]) -> str:
    tuned = (", ".join(choice.setting) for choice in _choices(cells).values())
    return "; ".join(dict.fromkeys(tuned))


def _named(cells: Iterable[Cell]) -> str:
    names = list(dict.fromkeys(cell.method for cell in cells))
    more = len(names) - _MOST_NAMED
    return ", ".join(names[:_MOST_NAMED]) + f" and {more} more" * (more > 0)
