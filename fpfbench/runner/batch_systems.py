"""Talking to a batch system: submit a job, ask what became of it, cancel it, and find its log.

dask-jobqueue writes the job's script, but never asks the queue, so to it a job that has died
looks like one that waits.
"""

import glob
import os
import re
import shlex
import subprocess
import tempfile
from contextlib import suppress
from typing import IO, Any, Literal, NamedTuple, Protocol

import psutil

_COMMAND_SECONDS = 60.0
_LOG_BYTES, _LOG_LINES = 4000, 12


class QueueError(Exception):
    """A command of the batch system failed. The message is in its own words."""


class Standing(NamedTuple):
    phase: Literal["waiting", "running", "ended"]
    words: str = ""
    """The queue's name for the state, and its reason."""


class BatchSystem(Protocol):
    def submit(self, job: Any) -> str:
        """Submit a job of dask-jobqueue's, and return its identifier."""

    def ask(self, ids: list[str]) -> dict[str, Standing]:
        """Leaves out the jobs that the queue no longer knows."""

    def cancel(self, ids: list[str]) -> None: ...

    def log(self, job: Any, job_id: str) -> str:
        """The end of what the job printed, under a heading."""


class Slurm:
    _ENDED = (
        *("BOOT_FAIL", "CANCELLED", "COMPLETED", "DEADLINE", "FAILED", "NODE_FAIL"),
        *("OUT_OF_MEMORY", "PREEMPTED", "REVOKED", "TIMEOUT"),
    )

    def __init__(self) -> None:
        self._where: list[str] = []

    def submit(self, job: Any) -> str:
        job_id, answer = _submit(job)
        if elsewhere := re.search(r"on cluster (\S+)", answer):
            self._where = [f"--clusters={elsewhere[1]}"]
        return job_id

    def ask(self, ids: list[str]) -> dict[str, Standing]:
        command = ["squeue", *self._where, "--noheader", "--states=all", "--format=%i|%T|%r"]
        answer = _call([*command, f"--jobs={','.join(ids)}"], harmless="Invalid job id")
        standings = {}
        for job_id, state, reason in re.findall(r"(?m)^ *(\d+)\|(\w+)\|(.*)$", answer):
            words = state if reason in ("", "None") else f"{state}: {reason}"
            if state in self._ENDED:
                standings[job_id] = Standing("ended", words)
            else:
                running = state in ("RUNNING", "COMPLETING")
                standings[job_id] = Standing("running" if running else "waiting", words)
        return standings

    def cancel(self, ids: list[str]) -> None:
        _call(["scancel", *self._where, *ids], harmless="Invalid job id|already complet")

    def log(self, job: Any, job_id: str) -> str:
        paths = _directives(job, "-e|--error") + _directives(job, "-o|--output") + ["slurm-%j.out"]
        patterns = [re.sub("%[jJA]", job_id, glob.escape(path)) for path in paths]
        return _first_log([re.sub(r"%\d*\w", "*", pattern) for pattern in patterns])


class Pbs:
    """PBS Pro, OpenPBS and Torque, which agree on the form of `qstat -f`."""

    _GONE = "Unknown Job Id|Job has finished|invalid state for job"

    def submit(self, job: Any) -> str:
        number, answer = _submit(job)
        # With the server's name, since the job may not be on the default one.
        whole = re.search(rf"(?m)^{number}\.\S+", answer)
        return whole[0] if whole else number

    def ask(self, ids: list[str]) -> dict[str, Standing]:
        answer = _call(["qstat", "-f", *ids], harmless=self._GONE).replace("\n\t", "")
        asked = {job_id.partition(".")[0]: job_id for job_id in ids}
        standings = {}
        for number, text in re.findall(r"(?ms)^Job Id: *(\d+)(.*?)(?=^Job Id:|\Z)", answer):
            fields = dict(re.findall(r"(?m)^ +(\S+) = (.*)$", text))
            state = fields.get("job_state", "?")
            words = ": ".join(filter(None, [f"state {state}", fields.get("comment")]))
            if state in ("C", "F", "X"):
                standing = Standing("ended", words)
            else:
                standing = Standing("running" if state in ("R", "E") else "waiting", words)
            standings[asked.get(number, number)] = standing
        return standings

    def cancel(self, ids: list[str]) -> None:
        _call(["qdel", *ids], harmless=self._GONE)

    def log(self, job: Any, job_id: str) -> str:
        number, patterns = job_id.partition(".")[0], []
        for flag, ending in (("e", "ER"), ("o", "OU")):
            for path in map(glob.escape, _directives(job, f"-{flag}") or ["."]):
                patterns += [path, f"{path}/{number}.*{ending}", f"{path}/*.{flag}{number}"]
        return _first_log(patterns)


class LocalProcesses:
    """Runs each job's script at once, on this machine."""

    def __init__(self) -> None:
        self._processes: dict[str, psutil.Popen] = {}
        self._logs: dict[str, IO[bytes]] = {}

    def submit(self, job: Any) -> str:
        log = tempfile.TemporaryFile()  # noqa: SIM115  (read after the job has ended)
        streams = {"stdin": subprocess.DEVNULL, "stdout": log, "stderr": log}
        try:
            process = psutil.Popen(["bash", "-c", job.job_script()], **streams)
        except OSError as error:
            raise QueueError(f"cannot run bash: {error.strerror}") from None
        job_id = str(process.pid)
        self._processes[job_id], self._logs[job_id] = process, log
        return job_id

    def ask(self, ids: list[str]) -> dict[str, Standing]:
        codes = {job_id: self._processes[job_id].poll() for job_id in ids}
        return {
            job_id: Standing("running") if code is None else Standing("ended", f"exit code {code}")
            for job_id, code in codes.items()
        }

    def cancel(self, ids: list[str]) -> None:
        for process in (self._processes[job_id] for job_id in ids):
            with suppress(psutil.NoSuchProcess):
                for one in [process, *process.children(recursive=True)]:
                    with suppress(psutil.NoSuchProcess):
                        one.kill()
            process.wait()
            self._logs.pop(str(process.pid)).close()

    def log(self, job: Any, job_id: str) -> str:
        return f"Its output ends:\n{_tail(self._logs[job_id])}"


SYSTEMS: dict[str, type[BatchSystem]] = {
    "slurm": Slurm,
    "pbs": Pbs,
    "jobqueue-local": LocalProcesses,
}


def _submit(job: Any) -> tuple[str, str]:
    with job.job_file() as script:
        answer = _call([*shlex.split(job.submit_command), script])
    # A site's wrapper may print other numbers first.
    usual = re.search(r"(?m)^(?:Submitted batch job |(?=\d+\.\S+$))(?P<job_id>\d+)", answer)
    if not (match := usual or re.search(job.job_id_regexp, answer)):
        raise QueueError(f"{job.submit_command} named no job: {answer.strip()}")
    return match["job_id"], answer


def _call(command: list[str], harmless: str = "") -> str:
    """The command's output. It may fail if each of its complaints matches `harmless`."""
    # A user's defaults for squeue could hide our jobs.
    environment = {key: value for key, value in os.environ.items() if not key.startswith("SQUEUE_")}
    try:
        done = subprocess.run(
            command,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            errors="replace",
            env=environment,
            timeout=_COMMAND_SECONDS,
        )
    except subprocess.TimeoutExpired:
        raise QueueError(f"{command[0]} gave no answer in {_COMMAND_SECONDS:g} s") from None
    except OSError as error:
        raise QueueError(f"cannot run {command[0]}: {error.strerror}") from None
    complaints = done.stderr.strip().splitlines()
    excused = harmless and complaints and all(re.search(harmless, line) for line in complaints)
    if done.returncode and not excused:
        silent = f"{command[0]} ended with exit code {done.returncode}"
        raise QueueError(done.stderr.strip() or done.stdout.strip() or silent)
    return done.stdout


def _directives(job: Any, flags: str) -> list[str]:
    """The value of the last such line in the job's header, if there is one."""
    values = re.findall(rf"(?m)^#\w+ (?:{flags})[ =]+(.+)$", job.job_header)
    return [value.strip("\"' ") for value in values[-1:]]


def _first_log(patterns: list[str]) -> str:
    for path in (path for pattern in patterns for path in glob.glob(pattern)):
        with suppress(OSError), open(path, "rb") as file:
            if text := _tail(file):
                return f"Its log {os.path.normpath(path)} ends:\n{text}"
    return "It left no log that this machine can see."


def _tail(file: IO[bytes]) -> str:
    file.seek(max(file.seek(0, os.SEEK_END) - _LOG_BYTES, 0))
    lines = file.read().decode(errors="replace").strip().splitlines()
    return "\n".join(f"  {line}" for line in lines[-_LOG_LINES:])
