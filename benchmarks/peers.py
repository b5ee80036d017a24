"""fpfbench beside what a researcher would otherwise use: one run, one core, the same problems.

    python -m benchmarks.peers [--environments DIR] [--only NAME ...]

Each peer is installed into its own virtual environment. Times are compared only after the two
sides' mean scores are found to agree. `--only` runs the named rows, which `--help` lists.
"""

import argparse
import json
import os
import subprocess
import sys
import time
import venv
from pathlib import Path

import numpy as np

from fpfbench import simulate
from fpfbench.planning.load_plan import load_plan
from fpfbench.planning.sizing import measure
from fpfbench.store.provenance import hardware
from fpfbench.trials.run_batch import run_batch

from .timing import LINEAR, LORENZ96_TIME, draws_per_particle_step, normal_draw_seconds, run_cells

STEPS = 5000
TIME = {"step": 0.01, "horizon": STEPS * 0.01}


def run_peer(environments, package, *arguments):
    """The peer's CPU seconds for one trial, and its trials' scores."""
    folder = environments / package
    python = folder / ("Scripts" if os.name == "nt" else "bin") / "python"
    version = [python, "-c", f"import importlib.metadata as m; print(m.version('{package}'))"]
    if not python.exists():
        venv.create(folder, with_pip=True)
    if subprocess.run(version, capture_output=True).returncode:
        subprocess.run([python, "-m", "pip", "install", "--quiet", package], check=True)
    script = Path(__file__).parent / "peer_runs" / f"run_{package}.py"
    # DAPPER writes a data folder into the home directory.
    settings = os.environ | {"HOME": str(folder), "MPLBACKEND": "agg", "JAX_PLATFORMS": "cpu"}
    output = subprocess.check_output(
        [python, script, *map(str, arguments)], env=settings, text=True
    )
    result = json.loads(output.splitlines()[-1])
    name = f"{package} {subprocess.check_output(version, text=True).strip()}"
    return name, result["seconds"], np.array(result["scores"])


def compare(work, peer, metric, **suite):
    name, their_seconds, theirs = peer
    runs = [run_cells(metrics=[metric], **suite)[0] for _ in range(2)]
    ours, our_seconds = runs[0][metric], min(run["cpu_time"].mean() for run in runs)
    error = np.hypot(*(np.std(side, ddof=1) / np.sqrt(len(side)) for side in (ours, theirs)))
    # The 3% allows for variants of one algorithm, which enough trials would tell apart.
    if abs(ours.mean() - theirs.mean()) > 4 * error + 0.03 * theirs.mean():
        sys.exit(f"{work}: our {metric} is {ours.mean():.4g}, but {name}'s is {theirs.mean():.4g}")
    print(
        f"| {work} | {name} | {metric} {ours.mean():.3g}, {theirs.mean():.3g} "
        f"| {our_seconds * 1e3:.3g} ms, {their_seconds * 1e3:.4g} ms "
        f"| {their_seconds / our_seconds:.3g}× |",
        flush=True,
    )


def against_particles(environments):
    # Observing at the end of each step makes our estimate the one that `particles` reports.
    model = LINEAR | {"observation_noise": 0.5 / TIME["step"] ** 0.5, "prior_mean": 0.0}
    for count, trials in ((100, 200), (1000, 20)):
        compare(
            f"bootstrap, linear model, N = {count}",
            run_peer(environments, "particles", count, STEPS, 6),
            "variance_mse",
            model=model,
            time=TIME | {"observation_interval": TIME["step"]},
            trials=trials,
            methods={"ours": {"kind": "bootstrap", "particles": count}},
        )


def linear_as_in_particles(step, steps, dimension=1):
    """The problem of peer_runs/run_particles.py."""
    own = {"observation_noise": 0.5 / step**0.5, "prior_mean": 0.0, "dimension": dimension}
    time = {"step": step, "observation_interval": step, "horizon": steps * step}
    return {"model": LINEAR | own, "time": time}


def sqmc_against_particles(environments):
    compare(
        "quasi-Monte Carlo, linear model, N = 128",
        run_peer(environments, "particles", 128, 1000, 12, "sqmc", TIME["step"], 1),
        "variance_mse",
        **linear_as_in_particles(TIME["step"], 1000),
        trials=150,
        methods={"ours": {"kind": "sqmc", "particles": 128}},
    )


def against_jax(environments):
    peer = run_peer(environments, "jax", 100, STEPS, 200)
    suite = {"model": LINEAR, "time": TIME, "trials": 200, "methods": {"ours": "fpf"}}
    compare("constant-gain FPF, N = 100", peer, "variance_mse", reference="kalman", **suite)


def against_dapper(environments):
    method = {"kind": "enkbf", "particles": 40, "inflation": 1.01}
    theirs = json.dumps({"upd_a": "DEnKF", "N": 40, "infl": 1.01})
    for statistics in ("fewest", "default"):
        compare(
            f"Lorenz-96 ensemble filter, N = 40 (DAPPER with its {statistics} statistics)",
            run_peer(environments, "dapper", "EnKF", theirs, statistics, 4),
            "rmse",
            model="lorenz96",
            time=LORENZ96_TIME,
            trials=12,
            methods={"ours": method},
        )


def letkf_against_dapper(environments):
    method = {"kind": "letkf", "particles": 7, "inflation": 1.04, "rotate": True, "radius": 4}
    theirs = json.dumps({"N": 7, "infl": 1.04, "rot": True, "loc_rad": 4})
    compare(
        "Lorenz-96 LETKF, N = 7 (DAPPER keeping errors only)",
        run_peer(environments, "dapper", "LETKF", theirs, "fewest", 4),
        "rmse",
        model="lorenz96",
        time=LORENZ96_TIME,
        trials=12,
        methods={"ours": method},
    )


def unscented_against_filterpy(environments):
    """Both sides filter the same records, since the few trials that lose track sway the mean."""
    timing = {"step": 0.01, "observation_interval": 0.01, "horizon": 3.0}
    environments.mkdir(parents=True, exist_ok=True)
    records, data = environments / "pendulum.npz", simulate("pendulum", trials=200, **timing)
    np.savez(records, paths=data.truth[:, 1:], observations=data.observations)
    compare(
        "unscented filter, pendulum, 200 trials",
        run_peer(environments, "filterpy", records),
        "rmse",
        model="pendulum",
        time=timing,
        trials=200,
        methods={"ours": "unscented"},
    )


def whole_suite_draws():
    """All of the batches' CPU time, truth, reference and scoring included."""
    plan = load_plan("yang2013-linear")
    size, trials = measure(plan), range(plan.suite.trials)
    started = time.process_time()
    for placed in plan.problems:
        for first in trials[:: size.batch]:
            run_batch(plan.batch(placed, trials[first : first + size.batch]))
    return (time.process_time() - started) / size.particle_steps / normal_draw_seconds()


ROWS = {
    "particles": against_particles,
    "sqmc": sqmc_against_particles,
    "jax": against_jax,
    "dapper": against_dapper,
    "letkf": letkf_against_dapper,
    "filterpy": unscented_against_filterpy,
}


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--environments", type=Path, default=Path(".asv/peers"))
    parser.add_argument("--only", nargs="+", choices=[*ROWS, "draws", "suite"])
    options = parser.parse_args()
    chosen = options.only or [*ROWS, "draws", "suite"]
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    print(hardware())
    print("| work | against | score: ours, theirs | CPU time a trial: ours, theirs | speed-up |")
    for name, row in ROWS.items():
        if name in chosen:
            row(options.environments.resolve())
    print(f"one normal draw: {normal_draw_seconds() * 1e9:.1f} ns")
    if "draws" in chosen:
        for kind in ("fpf", "bootstrap"):
            print(f"{kind}, N = 100: {draws_per_particle_step(kind):.2f} draws a particle-step")
    if "suite" in chosen:
        print(f"whole yang2013-linear: {whole_suite_draws():.2f} draws a particle-step and method")


if __name__ == "__main__":
    main()
