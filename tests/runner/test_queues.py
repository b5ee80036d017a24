"""Jobs in a stand-in batch system, with the time constants shrunk."""

import signal
import subprocess
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress

import psutil
import pytest
from distributed import Worker

import fpfbench
from fpfbench.runner import dispatch, job_scaling
from fpfbench.runner.batch_systems import Pbs, Slurm
from fpfbench.runner.clusters import choose_venue, connected
from fpfbench.runner.job_queues import cluster_class
from fpfbench.runner.lifetimes import Lifetimes
from fpfbench.runner.progress import Lines
from fpfbench.runner.workload import Workload
from tests.runner.helpers import listening, wait_for
from tests.runner.stand_in_queue import StandInQueue
from tests.store.helpers import assert_holds

PROFILE = {"kind": "slurm", "host": "127.0.0.1", "memory": "4GB", "cores": 2, "wait": 120}
both_systems = pytest.mark.parametrize("kind", ["slurm", "pbs"])
RELEASE = threading.Event()


@pytest.fixture
def queue(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(tmp_path / "queue"), prepend=":")
    for name in ("_ASK_SECONDS", "_IDLE_SECONDS", "_RETRY_SECONDS"):
        monkeypatch.setattr(job_scaling, name, 0.0)
    for name in ("_TICK_SECONDS", "_CENSUS_SECONDS", "_FIRST_NOTICE_SECONDS"):
        monkeypatch.setattr(dispatch, name, 0.05)
    return StandInQueue(tmp_path / "queue")


def hold():
    from tests.runner import test_queues

    test_queues.RELEASE.wait(120)


class Site:
    """A run's jobs without the run. Workers are threads, and tasks last until the test ends."""

    def __init__(self, stack, connection):
        self.stack, self.connection, self.client = stack, connection, connection.client
        self.said = []

    def tend(self, tasks, times=3):
        for _ in range(times):
            report = self.connection.tend(Workload(tasks, {}, self.said.append))
        return report

    def join(self, name):
        async def start():
            options = {"host": "127.0.0.1", "dashboard": False, "dashboard_address": "127.0.0.1:0"}
            return await Worker(self.client.scheduler.address, name=name, nthreads=1, **options)

        worker = self.client.sync(start)
        self.stack.callback(self.client.sync, worker.close, executor_wait=False)
        return worker

    def occupy(self, worker):
        self.future = self.client.submit(hold, workers=[worker.address])
        wait_for(lambda: self.client.processing()[worker.address])


@contextmanager
def site(**profile):
    RELEASE.clear()
    with connected(choose_venue(cluster=PROFILE | profile), 1) as connection, ExitStack() as stack:
        try:
            yield Site(stack, connection)
        finally:
            RELEASE.set()


def test_a_run_outlasts_a_long_wait_and_a_long_last_task(rig, queue, capsys):
    def outlast_many_questions():
        asked = len(queue.lines("questions"))
        wait_for(lambda: run.result() if run.done() else len(queue.lines("questions")) > asked + 8)
        assert (len(queue.lines("submissions")), queue.lines("cancelled")) == (1, [])

    interrupt = signal.getsignal(signal.SIGINT)
    cluster_class("slurm")  # Only the main thread can import dask-jobqueue.
    assert signal.getsignal(signal.SIGINT) is interrupt
    rig.set("hold")
    (rig.folder / "calls").write_text("." * 41)
    profile = PROFILE | {"options": {"local_directory": str(rig.folder)}}
    with ThreadPoolExecutor() as pool:
        run = pool.submit(
            fpfbench.run, rig.suite, rig.out, trials=1, cluster=profile, progress=True
        )
        outlast_many_questions()
        queue.start(101)
        job = psutil.Popen(["bash", queue.folder / "101.script"], stderr=subprocess.DEVNULL)
        try:
            rig.held_worker()
            assert listening(job) == {"127.0.0.1"}
            outlast_many_questions()
            rig.set("")
            run.result(120)
        finally:
            for process in [job, *job.children(recursive=True)]:
                with suppress(psutil.NoSuchProcess):
                    process.kill()
            job.wait()
    messages = capsys.readouterr().err
    assert "jobs: 0 running, 1 waiting" in messages and "jobs: 1 running, 0 waiting" in messages
    assert queue.lines("cancelled") == ["101"]
    assert_holds(rig.out, rig.undisturbed(trials=1))


@both_systems
def test_only_a_wholly_idle_job_is_cancelled(queue, kind):
    with site(kind=kind, max_jobs=4) as run:
        report = run.tend(tasks=5)
        assert report.jobs == "jobs: 0 running, 3 waiting" and "Resources" in report.reasons
        first, second = queue.start(101), queue.start(102)
        assert run.tend(tasks=5).jobs == "jobs: 2 running, 1 waiting"
        workers = [run.join(name) for name in (f"{first}-0", f"{first}-1", f"{second}-0")]
        run.occupy(workers[1])
        run.tend(tasks=2)
        assert queue.lines("cancelled") == [], "a task still needs a worker"
        assert run.tend(tasks=1).jobs == "jobs: 1 running, 1 waiting"
        assert queue.lines("cancelled") == ["102"]
    assert queue.lines("cancelled") == ["102", "101", "103"]
    assert len(queue.lines("submissions")) == 3 and run.said == []


def test_min_jobs_stay_and_a_spent_job_is_replaced(queue):
    with site(min_jobs=1, cores=1) as run:
        run.tend(tasks=0)
        worker = run.join(queue.start(101))
        assert run.tend(tasks=0).jobs == "jobs: 1 running, 0 waiting"
        run.client.sync(worker.close)
        wait_for(lambda: not run.client.nthreads())
        assert run.tend(tasks=1).jobs == "jobs: 0 running, 1 waiting"
        assert (queue.lines("cancelled"), run.said) == (["101"], [])


@both_systems
def test_a_silent_queue_loses_no_job(queue, kind):
    with site(kind=kind) as run:
        queue.put(down="cannot connect to server")
        assert run.tend(tasks=1, times=6).jobs == "jobs: 0 running, 1 waiting"
        assert len(queue.lines("submissions")) == 1
        assert len(run.said) == 1 and "cannot connect to server" in run.said[0]


def test_a_limit_on_jobs_does_not_stop_those_that_were_accepted(queue):
    with site(max_jobs=3) as run:
        run.tend(tasks=1)
        queue.put(refusal="QOSMaxSubmitJobPerUserLimit")
        assert run.tend(tasks=6, times=9).jobs == "jobs: 0 running, 1 waiting"
        assert len(queue.lines("submissions")) == 1 + 3 and len(run.said) == 1
        (queue.folder / "refusal").unlink()
        run.join(f"{queue.start(101)}-0")
        assert run.tend(tasks=6).jobs == "jobs: 1 running, 2 waiting"


@both_systems
@pytest.mark.parametrize("state", ["failed", "forgotten"])
def test_jobs_that_die_at_once_end_the_run_with_their_log(rig, queue, kind, state):
    queue.put(first_state=state)
    message = (
        r"(?s)3 attempts: job 106\S* ended before a worker.*106.* ends:.*no module named numpy"
    )
    with pytest.raises(fpfbench.RunError, match=message):
        fpfbench.run(rig.suite, rig.out, cluster=PROFILE | {"kind": kind, "max_jobs": 2})
    assert len(queue.lines("submissions")) == 6


@both_systems
def test_a_refused_submission_ends_the_run_in_the_queues_words(rig, queue, kind):
    queue.put(refusal="invalid partition")
    with pytest.raises(fpfbench.RunError, match=r"not accepted: invalid partition$"):
        fpfbench.run(rig.suite, rig.out, cluster=PROFILE | {"kind": kind, "max_jobs": 2})
    assert len(queue.lines("submissions")) == 3


def test_a_local_job_that_dies_shows_its_output(rig, queue):
    profile = PROFILE | {"kind": "jobqueue-local", "setup": ["echo no such module; exit 7"]}
    with pytest.raises(fpfbench.RunError, match=r"(?s)exit code 7.*no such module"):
        fpfbench.run(rig.suite, rig.out, cluster=profile)


@pytest.mark.parametrize(
    ("system", "header", "name"),
    [
        (Slurm, "#SBATCH -e logs/fpfbench-%J.err\n#SBATCH -o logs/x", "logs/fpfbench-12.err"),
        (Slurm, "#SBATCH --output=logs/%x.%j", "logs/fpfbench.12"),
        (Pbs, "#PBS -e logs/\n#PBS -o logs/", "logs/12.head01.ER"),
        (Pbs, "#PBS -e logs/\n#PBS -o logs/", "logs/fpfbench.o12"),
    ],
)
def test_a_log_is_found_where_the_header_puts_it(tmp_path, monkeypatch, system, header, name):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "logs").mkdir()
    job = type("Job", (), {"job_header": header})
    (tmp_path / name.replace("12", "123")).write_text("another job's")
    assert "no log" in system().log(job, "12")
    (tmp_path / name).write_text("chatter\n" * 5000 + "the cause")
    log = system().log(job, "12")
    assert log.endswith("the cause") and len(log.splitlines()) < 15


def test_a_task_that_outlives_its_worker_ends_the_run(queue):
    arguments = ["--lifetime", "0.2s", "--lifetime-stagger", "0s"]
    with site(cores=1, options={"worker_extra_args": arguments}) as run:
        run.tend(tasks=1)
        worker = run.join(queue.start(101))
        run.occupy(worker)
        wait_for(lambda: worker.state.executing)
        time.sleep(0.25)
        run.client.sync(worker.heartbeat)
        run.tend(tasks=1)
        run.client.retire_workers([worker.address], close_workers=False)
        with pytest.raises(fpfbench.RunError, match=r"does not fit in a worker's lifetime.*0\.2 s"):
            run.tend(tasks=1)


@pytest.mark.parametrize(("seconds", "cuts"), [(890, 1), (600, 3), (100, 9)])
def test_how_often_a_task_may_be_cut_short(seconds, cuts):
    lifetimes, idle = Lifetimes("--lifetime 1000s --lifetime-stagger 100s"), Workload(1, {}, print)

    def cut(unfinished):
        lifetimes.watch({"worker": {"task": seconds}}, {"task"}, idle)
        lifetimes.watch({}, unfinished, idle)

    cut(unfinished=set())
    for _ in range(cuts - 1):
        cut({"task"})
    with pytest.raises(fpfbench.RunError, match="raise `walltime`"):
        cut({"task"})


def test_a_slow_task_is_announced_once(capsys):
    lifetimes = Lifetimes("--lifetime 1000s --lifetime-stagger 100s")
    for share in (0.2, 0.05, 0.04):
        lifetimes.watch({"w": {"task": 100}}, {"task"}, Workload(1, {"task": share}, Lines().say))
    (line,) = capsys.readouterr().err.splitlines()
    assert "needs 2000 s, and a worker lives for 1000 s" in line
