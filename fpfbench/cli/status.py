"""`fpfbench status`."""

import textwrap
from collections import Counter, defaultdict
from typing import Annotated

from typer import Argument, Exit

_MOST_CELLS = 5
_MOST_FILES = 10


def status(
    store: Annotated[str, Argument(metavar="STORE", help="A store, a zip or a shipped dataset.")],
) -> None:
    """Show how many trials are done, diverged, failed, damaged or not run, and why."""
    from fpfbench.planning.outputs import Status
    from fpfbench.store.completion import completion

    found = completion(store)
    title, counts, failures, writer, damage, damaged_trials, unmerged, chosen, tried = found
    total: Counter[int] = sum(counts.values(), Counter())
    finished = total.total() - total[Status.NOT_RUN] - total[Status.ERROR]
    print(title)
    trials = total.total() + sum(damaged_trials.values())
    print(f"{finished:,} of {trials:,} trials finished ({100 * finished // trials}%)")
    if unmerged:
        print(f"Batches that have finished and wait to be merged by a run: {unmerged:,}")
    if chosen or tried:
        kept = f"; {tried:,} tuning trials are finished" * bool(tried)
        print(f"Tuned cells whose setting is chosen: {chosen:,}{kept}")
    if writer:
        print(f"Claimed by {writer}")
    columns = [Status.DONE, Status.DIVERGED, Status.NO_REFERENCE, Status.ERROR, Status.NOT_RUN]
    rows = [["method", *(column.name.lower().replace("_", " ") for column in columns)]]
    rows += [[label, *(f"{count[one]:,}" for one in columns)] for label, count in counts.items()]
    if any(damaged_trials.values()):
        column = ["damaged", *(f"{damaged_trials[label]:,}" for label in counts)]
        rows = [[*row, cell] for row, cell in zip(rows, column, strict=True)]
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    print()
    for label, *numbers in rows:
        print(label.ljust(first), *map(str.rjust, numbers, widths), sep="  ")
    by_traceback: dict[str, dict[str, None]] = defaultdict(dict)
    for failure in failures:
        span = f"trials {failure.first_trial} to {failure.last_trial}"
        by_traceback[failure.traceback][f"{failure.cell}, {span}"] = None
    for traceback, cells in by_traceback.items():
        print()
        for description in list(cells)[:_MOST_CELLS]:
            print(f"Error in {description}")
        if len(cells) > _MOST_CELLS:
            print(f"and in {len(cells) - _MOST_CELLS:,} more cells")
        print(textwrap.indent(traceback.rstrip(), "    "))
    if damage:
        print("", *(f"Damaged: {phrase}" for phrase in damage[:_MOST_FILES]), sep="\n")
        if len(damage) > _MOST_FILES:
            print(f"and {len(damage) - _MOST_FILES:,} more files")
        print("\n`fpfbench run` repairs the store, and computes the damaged trials again.")
        raise Exit(1)
    if finished < trials and not writer:
        print("\n`fpfbench run` computes whatever its suite asks for and the store lacks.")
