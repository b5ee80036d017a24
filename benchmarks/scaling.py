"""The scaling figures of docs/cluster.md: `python -m benchmarks.scaling [--smoke]`.

Needs Linux and two idle cores. `--smoke` shrinks every study, to check the script itself.
"""

import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import NamedTuple

SUITE = "yang2013-linear"
ONE_PROBLEM = {"model.drift": [-0.5], "particles": [100]}
SHORTEST_TASK = 2.0


class Run(NamedTuple):
    wall: float
    """From before the cluster starts until it has stopped."""
    start_up: float
    cpu: float
    """Of the driver, scheduler and workers, imports included."""
    computing: float
    """The part of `cpu` inside `run_batch`."""
    driver_cpu: float
    """The scheduler runs in the driver's process."""
    driver_mb: float
    worker_mb: float
    tasks: int
    files: int


def _worker_tools():
    """Local functions reach the workers by value."""

    def time_batches():
        from fpfbench.runner import task

        run_batch, task.seconds = task.run_batch, []

        def timed(*arguments):
            started = time.thread_time()
            result = run_batch(*arguments)
            task.seconds.append(time.thread_time() - started)
            return result

        task.run_batch = timed

    def usage():
        from fpfbench.runner import task

        peak = Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0]
        return time.process_time(), int(peak) * 1024 / 1e6, getattr(task, "seconds", [])

    return time_batches, usage


def _run(workers, overrides):
    import fpfbench
    from fpfbench.runner.clusters import choose_venue, connected

    time_batches, usage = _worker_tools()
    with tempfile.TemporaryDirectory() as folder:
        started = time.perf_counter()
        with connected(choose_venue(workers), workers) as (client, *_):
            client.wait_for_workers(workers, timeout=120)
            client.run(time_batches)
            start_up = time.perf_counter() - started
            fpfbench.run(SUITE, folder, overrides=overrides, client=client, progress=False)
            cpus, peaks, batches = zip(*client.run(usage).values(), strict=True)
        wall = time.perf_counter() - started
        files = sum(path.is_file() for path in Path(folder).rglob("*"))
    driver_cpu, driver_mb, _ = usage()
    seconds = [one for batch in batches for one in batch]
    cpu = driver_cpu + sum(cpus)
    return wall, start_up, cpu, sum(seconds), driver_cpu, driver_mb, max(peaks), len(seconds), files


def run(workers, overrides):
    """In a new process, so that memory and import times are this run's own."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return Run(*pool.submit(_run, workers, overrides).result())


def show(name, text):
    print(f"{name:<34} {text}", flush=True)


def main(smoke):
    from fpfbench.planning.load_plan import load_plan
    from fpfbench.planning.sizing import measure
    from fpfbench.store.provenance import hardware

    shrink = 50 if smoke else 1
    show("machine", ", ".join(f"{key} {value}" for key, value in hardware().items()))

    full = run(2, {"time.horizon": 50 / shrink})
    show("full suite, two workers", f"{full.wall:.1f} s wall, {full.cpu:.1f} s CPU")
    share = 1 - full.computing / full.cpu
    show("start-up, scheduling and writing", f"{share:.1%} of that CPU time (target: under 10%)")

    one, two = (run(workers, {"time.horizon": 20 / shrink}) for workers in (1, 2))
    running = (one.wall - one.start_up) / (two.wall - two.start_up)
    show(
        "two workers against one",
        f"{one.wall / two.wall:.2f} ({one.wall:.1f} s, {two.wall:.1f} s; target: at least 1.7), "
        f"{running:.2f} without the cluster's start-up",
    )

    small, large = (
        run(2, ONE_PROBLEM | {"time.horizon": 0.5, "trials": trials // shrink})
        for trials in (10**4, 10**5)
    )
    for name, field, unit, target in (
        ("wall time", "wall", "s", "at most 11"),
        ("driver memory", "driver_mb", "MB", "at most 1.5"),
        ("worker memory", "worker_mb", "MB", "no growth"),
    ):
        before, after = getattr(small, field), getattr(large, field)
        ratio = f"{after / before:.2f} ({before:.1f} {unit}, {after:.1f} {unit}; target: {target})"
        show(f"10^4 to 10^5 trials, {name}", ratio)

    # Tasks of the full suite's eighteen cells, with next to nothing to compute.
    tiny = {"model.drift": [-0.5], "time.horizon": 0.01, "batch": 1}
    few, many = (run(2, tiny | {"trials": tasks}) for tasks in (10, 10 + 600 // shrink))
    tasks = many.tasks - few.tasks
    driver = (many.driver_cpu - few.driver_cpu) / tasks
    overhead = (many.cpu - many.computing - few.cpu + few.computing) / tasks
    show("CPU for a task, driver + scheduler", f"{1e3 * driver:.1f} ms")
    show("CPU for a task, worker overhead", f"{1e3 * (overhead - driver):.1f} ms")

    for seconds in (SHORTEST_TASK, full.computing / full.tasks):
        show("projection, busy workers", f"{seconds / driver:,.0f} with tasks of {seconds:.1f} s")
    show("files of the full suite", f"{full.files:,} for 100 trials in each of 54 cells")
    unlimited = {"trials": 10**6, "limits": {"trials": 10**9, "particle_steps": 1e18}}
    size = measure(load_plan(SUITE, overrides=unlimited))
    show(
        "projection, 10^6 trials a cell",
        f"{size.tasks:,} tasks, up to {size.store_files:,} files "
        f"({size.store_files / size.trials:.3f} for each trial), {size.store_bytes / 1e9:.1f} GB",
    )


if __name__ == "__main__":
    main("--smoke" in sys.argv)
