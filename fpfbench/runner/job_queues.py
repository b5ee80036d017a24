"""Workers as the jobs of a batch system, through dask-jobqueue."""

import shlex
import sys
import time
from contextlib import ExitStack, suppress
from typing import Any

from fpfbench.core.errors import InputError
from fpfbench.runner.errors import RunError
from fpfbench.runner.profiles import QueueProfile

_RESTART_SECONDS = 10.0
"""How long a job may be without workers while its nanny restarts them."""


class Jobs:
    """An adaptive cluster. Workers retire before the wall time, and new jobs replace them."""

    def __init__(self, stack: ExitStack, profile: QueueProfile, scheduler: dict[str, Any]) -> None:
        self.cluster = stack.enter_context(queue_cluster(profile, scheduler))
        self._last_seen: dict[Any, float] = {}
        self.cluster.adapt(
            minimum_jobs=profile.min_jobs,
            maximum_jobs=profile.max_jobs,
            # Any waiting task is worth a worker, and a job is too dear to give up soon.
            target_duration="100ms",
            wait_count=30,
        )

    def tend(self) -> None:
        jobs = list(self.cluster.workers.values())
        if jobs and all(job.refusal for job in jobs):
            raise RunError(f"the job was not accepted: {jobs[0].refusal}")
        self.cluster.sync(self._drop_spent_jobs)

    async def _drop_spent_jobs(self) -> None:
        """Dask goes on counting a job of several workers after they have all gone."""
        cluster, now = self.cluster, time.monotonic()
        names = {str(worker["name"]) for worker in cluster.scheduler_info["workers"].values()}
        staffed = names | {name.rpartition("-")[0] for name in names}
        spent = []
        for name, job in cluster.workers.items():
            if name in staffed:
                self._last_seen[job] = now
            elif now - self._last_seen.get(job, now) > _RESTART_SECONDS:
                spent.append(name)
        for name in spent:
            cluster.worker_spec.pop(name, None)
        if spent:
            await cluster


def _reporting_refusal(job_class: Any) -> Any:
    """Adaptive scaling would swallow a refusal, and the cluster could then never close."""
    from distributed.deploy import ProcessInterface

    class Job(job_class):
        refusal = ""

        async def start(self) -> None:
            try:
                await super().start()
            except Exception as error:
                self.refusal = str(error).rpartition("stderr:")[2].strip() or repr(error)
                await ProcessInterface.start(self)

        async def close(self) -> None:
            if self.job_id:
                with suppress(ProcessLookupError):
                    await super().close()
            await ProcessInterface.close(self)

    return Job


def _is_loopback(host: str) -> bool:
    return host in ("localhost", "::1") or host.startswith("127.")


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
    options["worker_extra_args"] = [*extra, *options.get("worker_extra_args", [])]
    options["scheduler_options"] = scheduler | options.get("scheduler_options", {})
    kinds = {"slurm": SLURMCluster, "pbs": PBSCluster, "jobqueue-local": LocalCluster}
    cluster_class: Any = kinds[profile.kind]
    try:
        return cluster_class(job_cls=_reporting_refusal(cluster_class.job_cls), **options)
    except (TypeError, ValueError) as error:
        raise InputError(" ".join(str(error).split()), "cluster") from None
    except (OSError, RuntimeError) as error:
        raise RunError(f"cannot start a scheduler: {error.__cause__ or error}") from None
