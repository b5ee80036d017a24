"""Workers as the jobs of a batch system, through dask-jobqueue."""

import shlex
import sys
from contextlib import ExitStack
from typing import Any

from fpfbench.core.errors import InputError
from fpfbench.runner.errors import RunError
from fpfbench.runner.profiles import QueueProfile


def start_jobs(stack: ExitStack, profile: QueueProfile, scheduler: dict[str, Any]) -> Any:
    """An adaptive cluster. Workers retire before the wall time, and new jobs replace them."""
    cluster = stack.enter_context(queue_cluster(profile, scheduler))
    try:
        # Adaptive scaling would swallow the refusal of a job, and submit it again for ever.
        cluster.scale(jobs=1)
        cluster.sync(cluster._correct_state)
    except (OSError, RuntimeError) as error:
        cluster.worker_spec.clear()
        cluster.workers.clear()
        raise RunError(f"the {profile.kind} job was not accepted: {error}") from None
    cluster.adapt(
        minimum_jobs=profile.min_jobs,
        maximum_jobs=profile.max_jobs,
        # Any waiting task is worth a worker, and a job that was queued for is not given up soon.
        target_duration="100ms",
        wait_count=30,
    )
    return cluster


def queue_cluster(profile: QueueProfile, scheduler: dict[str, Any]) -> Any:
    """The cluster, with no job yet."""
    from distributed import Security

    try:
        from dask_jobqueue import PBSCluster, SLURMCluster
        from dask_jobqueue.local import LocalCluster
    except ImportError:
        raise InputError(
            f"a {profile.kind} cluster needs dask-jobqueue: pip install 'fpfbench[jobqueue]'"
        ) from None
    lifetime, stagger = profile.lifetime
    extra = ["--lifetime", f"{lifetime}s", "--lifetime-stagger", f"{stagger}s"]
    extra += ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    options: dict[str, Any] = {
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
    options["worker_extra_args"] = [*extra, *options.get("worker_extra_args", [])]
    options["scheduler_options"] = scheduler | options.get("scheduler_options", {})
    kinds = {"slurm": SLURMCluster, "pbs": PBSCluster, "jobqueue-local": LocalCluster}
    try:
        return kinds[profile.kind](**options)
    except (TypeError, ValueError) as error:
        raise InputError(" ".join(str(error).split()), "cluster") from None
    except (OSError, RuntimeError) as error:
        raise RunError(f"cannot start a scheduler: {error.__cause__ or error}") from None
