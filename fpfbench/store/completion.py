"""How far a store has come: the outcomes of its trials, its failures, and who is writing it."""

import zipfile
from collections import Counter
from os import PathLike
from typing import NamedTuple

import numpy as np

from fpfbench.store.failures import FAILURES, Failure, parse_failures
from fpfbench.store.files import files_at
from fpfbench.store.lock import holder
from fpfbench.store.reading import open_store


class Completion(NamedTuple):
    title: str
    counts: dict[str, Counter[int]]
    """For each method's label, the number of trials with each status."""
    failures: list[Failure]
    writer: str | None


def completion(location: str | PathLike[str]) -> Completion:
    with open_store(location) as tree:
        suite = tree.attrs["suite"]
        statuses = {path: group.dataset["status"].values for path, group in tree.children.items()}
        paths = {group.attrs["label"]: path for path, group in tree.children.items()}
    counts = {
        label: Counter(dict(enumerate(np.bincount(statuses[paths[label]].ravel()).tolist())))
        for label in suite["methods"]
        if label in paths
    }
    files = files_at(location)
    if zipfile.is_zipfile(files.location):
        with zipfile.ZipFile(files.location) as archive:
            text, writer = archive.read(FAILURES) if FAILURES in archive.namelist() else None, None
    else:
        text, writer = files.read(FAILURES), holder(files)
    failures = [
        failure for failure in parse_failures(text) if failure.is_open(statuses[failure.group])
    ]
    return Completion(suite["title"] or suite["name"], counts, failures, writer)
