"""A scheduler, and the script of a job whose workers join it, both from dask-jobqueue."""

import shlex
import signal
import sys
from typing import Any

from fpfbench.core.errors import InputError
from fpfbench.runner.errors import RunError
from fpfbench.runner.profiles import QueueProfile


def _is_loopback(host: str) -> bool:
    return host in ("localhost", "::1") or host.startswith("127.")


def cluster_class(kind: str) -> Any:
    interrupt = signal.getsignal(signal.SIGINT)
    try:
        from dask_jobqueue import PBSCluster, SLURMCluster
        from dask_jobqueue.local import LocalCluster
    except ImportError:
        raise InputError(
            f"a {kind} cluster needs dask-jobqueue: pip install 'fpfbench[jobqueue]'"
        ) from None
    # The import makes Ctrl-C end the program in silence, with exit code 0.
    if interrupt is not None and signal.getsignal(signal.SIGINT) is not interrupt:
        signal.signal(signal.SIGINT, interrupt)
    return {"slurm": SLURMCluster, "pbs": PBSCluster, "jobqueue-local": LocalCluster}[kind]


def queue_cluster(profile: QueueProfile, scheduler: dict[str, Any]) -> Any:
    """The cluster, with no job yet."""
    from distributed import Security

    make_cluster = cluster_class(profile.kind)
    lifetime, stagger = profile.lifetime
    extra = ["--lifetime", f"{lifetime}s", "--lifetime-stagger", f"{stagger}s"]
    extra += ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    # Left to itself, a worker listens on every interface.
    if profile.host and (profile.kind == "jobqueue-local" or _is_loopback(profile.host)):
        extra += ["--host", shlex.quote(profile.host)]
    options: dict[str, Any] = {
        "interface": profile.interface,
        "cores": profile.cores,
        "processes": profile.cores,
        "memory": profile.memory,
        "python": shlex.quote(profile.python or sys.executable),
        "job_script_prologue": profile.setup,
        "job_extra_directives": profile.directives,
    }
    if profile.kind != "jobqueue-local":
        hours, seconds = divmod(profile.walltime_seconds, 3600)
        walltime = f"{hours:02}:{seconds // 60:02}:{seconds % 60:02}"
        options |= {"walltime": walltime, "job_name": "fpfbench"}
        options |= {"queue": profile.queue, "account": profile.account}
    if (security := Security()).require_encryption:
        options["security"] = security
    options |= profile.options
    # Jobs that Dask started would escape the run's own count of them.
    options.pop("n_workers", None)
    options["worker_extra_args"] = [*extra, *options.get("worker_extra_args", [])]
    options["scheduler_options"] = scheduler | options.get("scheduler_options", {})
    try:
        return make_cluster(**options)
    except (TypeError, ValueError) as error:
        raise InputError(" ".join(str(error).split()), "cluster") from None
    except (OSError, RuntimeError) as error:
        raise RunError(f"cannot start a scheduler: {error.__cause__ or error}") from None
