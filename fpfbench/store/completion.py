"""How far a store has come: the outcomes of its trials, its failures, and who is writing it."""

import zipfile
from collections import Counter
from os import PathLike
from typing import NamedTuple

import numpy as np

from fpfbench.planning.choices import CHOICES
from fpfbench.planning.outputs import Status
from fpfbench.store.damage import Damage, find_damage
from fpfbench.store.failures import FAILURES, Failure, parse_failures
from fpfbench.store.files import files_at
from fpfbench.store.journal import waiting
from fpfbench.store.lock import holder
from fpfbench.store.reading import open_store, reading
from fpfbench.store.shipped import locate
from fpfbench.store.tuning import finished_trials


class Completion(NamedTuple):
    title: str
    counts: dict[str, Counter[int]]
    """For each method's label, the number of trials with each status."""
    failures: list[Failure]
    writer: str | None
    damage: list[str]
    """A phrase for each damaged file."""
    damaged_trials: dict[str, int]
    """By label. They are not among the `counts`."""
    unmerged: int
    """Finished batches that are still in the journal, and not yet among the `counts`."""
    chosen: int
    """The tuned cells that have their setting."""
    tuning_trials: int
    """Those that an unfinished run has kept."""


def completion(location: str | PathLike[str]) -> Completion:
    """Reads every file, to find any damage."""
    with open_store(location) as tree, reading(tree.encoding["source"]):
        files = files_at(locate(location))
        suite, writer, unmerged, text = tree.attrs["suite"], None, 0, None
        paths = {group.attrs["label"]: path for path, group in tree.children.items()}
        chosen = sum(len(group.attrs.get(CHOICES, ())) for group in tree.children.values())
        tried = 0
        if zipfile.is_zipfile(files.location):
            with zipfile.ZipFile(files.location) as archive:
                text = archive.read(FAILURES) if FAILURES in archive.namelist() else None
        elif not files.location.endswith(".zip") or files.read("zarr.json"):
            text, writer, unmerged = files.read(FAILURES), holder(files), len(waiting(files))
            tried = sum(map(len, finished_trials(files).values()))
        if (damage := find_damage(files)) is None:
            # An export cannot be repaired, so its first damaged chunk is a refusal.
            for node in tree.subtree:
                for variable in node.variables.values():
                    for cell in np.ndindex(variable.shape[: variable.ndim > 2]):
                        variable[cell].to_numpy()
            groups = tree.children.items()
            damage = Damage({path: group.dataset["status"].values for path, group in groups})
    counts, lost = {}, {}
    for label in suite["methods"]:
        status = damage.statuses[paths[label]]
        spoilt = damage.trials.get(paths[label], np.zeros(status.shape, bool))
        tally = np.bincount(status[~spoilt], minlength=len(Status))
        counts[label], lost[label] = Counter(dict(enumerate(tally.tolist()))), int(spoilt.sum())
    failures = [
        failure
        for failure in parse_failures(text)
        if failure.group in damage.statuses and failure.is_open(damage.statuses[failure.group])
    ]
    title, phrases = suite["title"] or suite["name"], list(damage.files.values())
    return Completion(title, counts, failures, writer, phrases, lost, unmerged, chosen, tried)
