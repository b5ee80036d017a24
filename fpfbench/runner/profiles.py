"""Cluster profiles: TOML files that say how to start workers on a batch system or over ssh."""

import re
import shlex
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any, Literal

from pydantic import Field

from fpfbench.components.parameters import Count, Parameters, Positive, Whole
from fpfbench.core.errors import InputError, unknown
from fpfbench.planning.suite_files import read_table
from fpfbench.runner.worker_pool import ONE_THREAD, WORKER_ARGUMENTS

ProfileSource = str | PathLike[str] | Mapping[str, Any]


class Profile(Parameters):
    host: str | None = None
    """The address of this machine on which the scheduler listens."""
    interface: str | None = None
    """The same, as the name of a network interface."""
    port: Whole = 0
    python: str | None = None
    """The workers' interpreter; by default, the path of the driver's."""

    def validate_together(self) -> None:
        if (self.host is None) == (self.interface is None):
            raise InputError(
                "give either this or interface: where the scheduler listens for the workers", "host"
            )


class QueueProfile(Profile):
    """Jobs in a batch system, each with one single-threaded worker on every core."""

    kind: Literal["slurm", "pbs", "jobqueue-local"]
    cores: Count = 1
    memory: str
    walltime: str = "01:00:00"
    queue: str | None = None
    account: str | None = None
    min_jobs: Whole = 0
    max_jobs: Count = 1
    setup: list[str] = Field(default_factory=list)
    """Shell lines that a job runs before its workers."""
    directives: list[str] = Field(default_factory=list)
    wait: Positive = 86_400.0
    options: dict[str, Any] = Field(default_factory=dict)
    """Further arguments of dask-jobqueue's cluster."""

    def validate_together(self) -> None:
        super().validate_together()
        if self.min_jobs > self.max_jobs:
            raise InputError("must not exceed max_jobs", "min_jobs")
        if self.walltime_seconds < 60:
            raise InputError("must be at least a minute", "walltime")
        for key in ("queue", "account"):
            if not re.fullmatch(r"[\w.,@:+/-]*", getattr(self, key) or ""):
                raise InputError(f"expected a plain name, got {getattr(self, key)!r}", key)
        if not re.fullmatch(r"\d+(\.\d+)? ?[kMGT]i?B", self.memory):
            raise InputError(f'expected a size such as "16GB", got {self.memory!r}', "memory")

    @property
    def walltime_seconds(self) -> int:
        if not (match := re.fullmatch(r"(?:(\d+)-)?(\d+):([0-5]\d):([0-5]\d)", self.walltime)):
            raise InputError(f'expected "HH:MM:SS", got {self.walltime!r}', "walltime")
        days, hours, minutes, seconds = (int(part or 0) for part in match.groups())
        return ((days * 24 + hours) * 60 + minutes) * 60 + seconds

    @property
    def lifetime(self) -> tuple[int, int]:
        """Seconds after which a worker retires, and by how many that may vary either way."""
        margin = min(self.walltime_seconds // 5, 600)
        return self.walltime_seconds - margin, margin // 3


class SshProfile(Profile):
    """Workers on machines that the `ssh` command reaches without asking anything."""

    kind: Literal["ssh"]
    hosts: list[str] = Field(min_length=1)
    workers: Count = 1
    """On each host."""
    ssh_options: list[str] = Field(default_factory=list)
    wait: Positive = 600.0

    def commands(self, python: str) -> list[list[str]]:
        threads = [f"{name}={value}" for name, value in ONE_THREAD.items()]
        remote = shlex.join(["env", *threads, self.python or python, *WORKER_ARGUMENTS])
        ssh = [
            "ssh",
            *self.ssh_options,
            "-T",
            "-o",
            "BatchMode=yes",
            "-o",
            "ServerAliveInterval=30",
            "--",
        ]
        return [[*ssh, host, remote] for host in self.hosts for _ in range(self.workers)]


_KINDS: dict[str, type[QueueProfile | SshProfile]] = {
    "slurm": QueueProfile,
    "pbs": QueueProfile,
    "jobqueue-local": QueueProfile,
    "ssh": SshProfile,
}


def load_profile(source: ProfileSource) -> QueueProfile | SshProfile:
    """`source` is a file, the NAME of ./cluster/NAME.toml, or the profile's table itself."""
    try:
        if isinstance(source, Mapping):
            table = dict(source)
        else:
            named = Path("cluster", f"{source}.toml")
            table = read_table(named if named.is_file() else Path(source))
        if (kind := str(table.get("kind", ""))) not in _KINDS:
            raise InputError(unknown("kind of cluster", kind, _KINDS), "kind")
        return _KINDS[kind](**table)
    except InputError as error:
        name = "cluster" if isinstance(source, Mapping) else source
        raise InputError(f"{name}: {error}") from None
