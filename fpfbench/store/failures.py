"""The tracebacks of batches that failed, kept until their trials have been run again."""

import json
from collections.abc import Collection, Iterable
from typing import NamedTuple

from fpfbench.core.arrays import Array
from fpfbench.planning.outputs import Status
from fpfbench.planning.sweeps import Coordinates, describe
from fpfbench.store.checksums import checksum_of
from fpfbench.store.files import BOOKKEEPING, Files

FAILURES = f"{BOOKKEEPING}/failures.json"


def cause_of(traceback: str) -> str:
    """Its last line, which names the exception."""
    return traceback.strip().rpartition("\n")[2]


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
        return cause_of(self.traceback)

    def is_open(self, status: Array) -> bool:
        """Whether any of its trials still waits to be run again, given its group's `status`."""
        rows = status[self.position][self.first_trial : self.last_trial + 1]
        return bool((rows == Status.ERROR).any())


def parse_failures(text: bytes | None) -> list[Failure]:
    """Empty if the file is damaged: the statuses still say which trials failed."""
    return intact_failures(text) or []


def intact_failures(text: bytes | None) -> list[Failure] | None:
    try:
        entries = [] if text is None else json.loads(text)
        # Format 1 has the bare list.
        if isinstance(entries, dict):
            if entries["checksum"] != checksum_of(entries["failures"]):
                return None
            entries = entries["failures"]
        return [Failure(**entry | {"position": tuple(entry["position"])}) for entry in entries]
    except (ValueError, KeyError, TypeError):
        return None


def forget_failures(files: Files, groups: Collection[str]) -> None:
    """Before those groups go or change their shape."""
    if groups:
        failures = parse_failures(files.read(FAILURES))
        write_failures(files, [failure for failure in failures if failure.group not in groups])


def write_failures(files: Files, failures: Iterable[Failure]) -> None:
    if entries := [failure._asdict() for failure in failures]:
        document = {"failures": entries, "checksum": checksum_of(entries)}
        files.write(FAILURES, json.dumps(document, indent=1).encode())
    else:
        files.remove(FAILURES)
