"""Worker processes that the driver starts and restarts itself, here or through ssh.

Dask's nanny goes through `multiprocessing`, which runs the user's script again in every worker.
Plain subprocesses need no `__main__` guard, and end with their driver however it ends.
"""

import json
import os
import shlex
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from subprocess import PIPE, Popen
from typing import Any

from fpfbench.runner.errors import RunError
from fpfbench.runner.worker_main import JOINED
from fpfbench.runner.workload import Report, Workload

WORKER_ARGUMENTS = ("-P", "-m", "fpfbench.runner.worker_main")
# Apple's Accelerate heeds only its variable, and cannot be limited once it is loaded.
ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)

# Dask's sampling of itself competes with the task for the interpreter.
_QUIET = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.system-monitor.interval": "5s",
    "distributed.admin.system-monitor.gil.enabled": False,
}
_MOST_FAILED_STARTS = 3


class WorkerProcesses:
    def __init__(self, commands: list[list[str]], local: bool) -> None:
        self._commands, self._local = commands, local
        self._orders = b""
        self._processes = [self._start(command) for command in commands]
        self._failed_starts = [0] * len(commands)

    def connect(self, scheduler: str, settings: dict[str, Any]) -> None:
        path = [os.path.abspath(entry) for entry in sys.path] if self._local else []
        orders = {"scheduler": scheduler, "settings": _QUIET | settings, "path": path}
        self._orders = json.dumps(orders).encode() + b"\n"
        for process in self._processes:
            self._instruct(process)

    def tend(self, workload: Workload) -> Report:
        """Restart those that have ended. The run goes on while any of them can be started."""
        for index, process in enumerate(self._processes):
            if process.poll() is None or self._failed_starts[index] >= _MOST_FAILED_STARTS:
                continue
            self._failed_starts[index] = (
                0 if _had_joined(process) else self._failed_starts[index] + 1
            )
            _close_pipes(process)
            if self._failed_starts[index] < _MOST_FAILED_STARTS:
                self._processes[index] = self._start(self._commands[index])
                self._instruct(self._processes[index])
        if min(self._failed_starts) >= _MOST_FAILED_STARTS:
            raise RunError(
                f"every worker keeps failing to start, with exit code {self._processes[0].poll()}; "
                f"see the messages above, and check that fpfbench is installed for: "
                f"{shlex.join(self._commands[0])}"
            )
        return Report()

    def close(self) -> None:
        for process in self._processes:
            _close_pipes(process)
            process.kill()
        for process in self._processes:
            process.wait()

    def _start(self, command: list[str]) -> Popen[bytes]:
        # The driver may have found this package through a path that a new process would lack.
        home = str(Path(__file__).parents[2])
        path = [os.environ.get("PYTHONPATH", ""), "" if home.endswith("-packages") else home]
        environment = os.environ | ONE_THREAD | {"PYTHONPATH": os.pathsep.join(filter(None, path))}
        # A session of its own, or on Windows a process group, keeps Ctrl-C for the driver.
        apart: dict[str, Any] = {"start_new_session": True}
        apart["creationflags"] = getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0)
        try:
            return Popen(command, stdin=PIPE, stdout=PIPE, env=environment, **apart)
        except OSError as error:
            raise RunError(f"cannot start {command[0]}: {error.strerror}") from None

    def _instruct(self, process: Popen[bytes]) -> None:
        assert process.stdin
        with suppress(OSError):
            process.stdin.write(self._orders)
            process.stdin.flush()


def _had_joined(ended: Popen[bytes]) -> bool:
    assert ended.stdout
    if os.name == "posix":
        # A shared ssh connection may hold the pipe open.
        os.set_blocking(ended.stdout.fileno(), False)
    return JOINED in (ended.stdout.read() or b"")


def _close_pipes(process: Popen[bytes]) -> None:
    for pipe in (process.stdin, process.stdout):
        assert pipe
        with suppress(OSError):
            pipe.close()
