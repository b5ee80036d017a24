"""The tracebacks of batches that failed, kept until their trials have been run again."""

import json
from collections.abc import Iterable
from typing import NamedTuple

from fpfbench.core.arrays import Array
from fpfbench.planning.outputs import Status
from fpfbench.planning.sweeps import Coordinates, describe
from fpfbench.store.files import BOOKKEEPING, Files

FAILURES = f"{BOOKKEEPING}/failures.json"


class Failure(NamedTuple):
    group: str
    position: tuple[int, ...]
    label: str
    at: Coordinates
    first_trial: int
    last_trial: int
    traceback: str

    @property
    def cell(self) -> str:
        return f"{self.label} ({describe(self.at)})" if self.at else self.label

    @property
    def cause(self) -> str:
        return self.traceback.strip().rpartition("\n")[2]

    def is_open(self, status: Array) -> bool:
        """Whether any of its trials still waits to be run again, given its group's `status`."""
        rows = status[self.position][self.first_trial : self.last_trial + 1]
        return bool((rows == Status.ERROR).any())


def parse_failures(text: bytes | None) -> list[Failure]:
    entries = json.loads(text or b"[]")
    return [Failure(**entry | {"position": tuple(entry["position"])}) for entry in entries]


def write_failures(files: Files, failures: Iterable[Failure]) -> None:
    if entries := [failure._asdict() for failure in failures]:
        files.write(FAILURES, json.dumps(entries, indent=1).encode())
    else:
        files.remove(FAILURES)
