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
from typing import Any

from fpfbench.runner.errors import RunError

WORKER_ARGUMENTS = ("-P", "-m", "fpfbench.runner.worker")
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")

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

    def revive(self, connected: int) -> None:
        """Restart those that have ended. `connected` is how many workers the scheduler has."""
        if connected >= len(self._processes):
            self._failed_starts = [0] * len(self._processes)
        for index, process in enumerate(self._processes):
            if (code := process.poll()) is None:
                continue
            _close_input(process)
            # Python's own failure, the shell's, or ssh's; anything else struck a running worker.
            self._failed_starts[index] += code in (1, 126, 127, 255)
            if self._failed_starts[index] < _MOST_FAILED_STARTS:
                self._processes[index] = self._start(self._commands[index])
                self._instruct(self._processes[index])
            else:
                raise RunError(
                    f"a worker keeps failing to start, with exit code {code}; see its messages "
                    f"above, and check that this works: {shlex.join(self._commands[index])}"
                )

    def close(self) -> None:
        for process in self._processes:
            _close_input(process)
            process.kill()
        for process in self._processes:
            process.wait()

    def _start(self, command: list[str]) -> "subprocess.Popen[bytes]":
        # The driver may have found this package through a path that a new process would lack.
        home = str(Path(__file__).parents[2])
        path = [os.environ.get("PYTHONPATH", ""), "" if home.endswith("-packages") else home]
        environment = os.environ | ONE_THREAD | {"PYTHONPATH": os.pathsep.join(filter(None, path))}
        try:
            # Standard output is for results, and Ctrl-C is for the driver.
            return subprocess.Popen(
                command, stdin=subprocess.PIPE, stdout=2, env=environment, start_new_session=True
            )
        except OSError as error:
            raise RunError(f"cannot start {command[0]}: {error.strerror}") from None

    def _instruct(self, process: "subprocess.Popen[bytes]") -> None:
        assert process.stdin
        with suppress(OSError):
            process.stdin.write(self._orders)
            process.stdin.flush()


def _close_input(process: "subprocess.Popen[bytes]") -> None:
    assert process.stdin
    with suppress(OSError):
        process.stdin.close()
