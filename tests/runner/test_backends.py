"""Batch systems, ssh, TLS and object storage, each against a stand-in on this machine."""

import shlex
from itertools import pairwise
from pathlib import Path

import dask
import pytest

import fpfbench
from fpfbench.runner.clusters import _scheduler_options, choose_venue
from fpfbench.runner.job_queues import queue_cluster
from fpfbench.runner.profiles import load_profile
from tests.runner.helpers import listening, python, s3
from tests.store.helpers import assert_holds

PROFILES = Path(__file__).parents[2] / "cluster"
QUEUE = {"kind": "slurm", "host": "127.0.0.1", "memory": "4GB"}
SSH = {"kind": "ssh", "host": "127.0.0.1", "hosts": ["node"]}


@pytest.mark.parametrize("path", sorted(PROFILES.glob("*.toml")), ids=lambda path: path.stem)
def test_the_example_profiles_load(path, monkeypatch):
    monkeypatch.chdir(PROFILES.parent)
    assert load_profile(path.stem).kind == path.stem


@pytest.mark.parametrize(
    ("choice", "message"),
    [
        ({"workers": 0}, "workers: expected a whole number"),
        ({"workers": 2, "cluster": QUEUE}, "only one of workers and cluster"),
        ({"scheduler": "somewhere"}, "expected an address"),
        ({"wait": -1}, "wait: expected a positive"),
        ({"cluster": "no-such.toml"}, "no-such.toml: cannot be read"),
        ({"cluster": QUEUE | {"kind": "slrum"}}, "did you mean 'slurm'"),
        ({"cluster": QUEUE | {"host": None}}, "host: give either this or interface"),
        ({"cluster": QUEUE | {"walltime": "2h"}}, "walltime: expected"),
        ({"cluster": QUEUE | {"queue": "a\nb"}}, "queue: expected a plain name"),
        ({"cluster": QUEUE | {"max_job": 3}}, "did you mean 'max_jobs'"),
    ],
)
def test_a_bad_choice_of_cluster(choice, message):
    with pytest.raises(fpfbench.InputError, match=message):
        choose_venue(**choice)


@pytest.mark.parametrize(
    ("kind", "directive"), [("slurm", "#SBATCH -t 26:00:00"), ("pbs", "#PBS -l walltime=26:00:00")]
)
def test_job_scripts_retire_workers_before_the_wall_time(kind, directive):
    table = {"kind": kind, "cores": 4, "walltime": "1-02:00:00", "python": "/my env/python"}
    profile = load_profile(QUEUE | table | {"setup": ["module load python"]})
    with queue_cluster(profile, _scheduler_options(profile)) as cluster:
        *lines, command = cluster.job_script().strip().splitlines()
    assert directive in lines and "module load python" in lines
    words = shlex.split(command)
    value = dict(pairwise(words))
    assert (words[0], value["--nworkers"], value["--nthreads"]) == ("/my env/python", "4", "1")
    latest = sum(int(value[flag].rstrip("s")) for flag in ("--lifetime", "--lifetime-stagger"))
    assert 25 * 3600 < latest < 26 * 3600


def stand_in(rig, monkeypatch, name, script):
    (folder := rig.folder / "bin").mkdir()
    (folder / name).write_text(f"#!/bin/sh\n{script}\n")
    (folder / name).chmod(0o755)
    monkeypatch.setenv("PATH", str(folder), prepend=":")


def test_the_local_cluster_of_dask_jobqueue(rig):
    code = "import sys, fpfbench; fpfbench.run(*sys.argv[1:3], cluster=sys.argv[3], progress=False)"
    rig.set("hold")
    with python("-c", code, rig.suite, rig.out, PROFILES / "jobqueue-local.toml") as process:
        rig.held_worker()
        assert listening(process) == {"127.0.0.1"}
        rig.set("")
        assert process.communicate(timeout=120) == ("", "")
    assert_holds(rig.out, rig.undisturbed())


def test_ssh_workers_over_tls(rig, monkeypatch):
    from distributed import Security

    stand_in(rig, monkeypatch, "ssh", 'for last; do :; done; exec sh -c "$last"')
    security, pem = Security.temporary(), rig.folder / "all.pem"
    pem.write_text(security.tls_worker_key + security.tls_worker_cert)
    settings = {f"tls.{role}.cert": str(pem) for role in ("scheduler", "worker", "client")}
    settings |= {"tls.ca-file": str(pem), "require-encryption": True}
    with dask.config.set({f"distributed.comm.{key}": value for key, value in settings.items()}):
        fpfbench.run(rig.suite, rig.out, cluster=SSH)
    assert_holds(rig.out, rig.undisturbed())


def test_an_ssh_host_without_the_interpreter(rig, monkeypatch):
    stand_in(rig, monkeypatch, "ssh", 'for last; do :; done; exec sh -c "$last"')
    with pytest.raises(fpfbench.RunError, match=r"keeps failing to start.*/no/python"):
        fpfbench.run(rig.suite, rig.out, cluster=SSH | {"python": "/no/python"})


ON_S3 = """
import sys, fpfbench, fsspec
from fpfbench.store.completion import completion
suite, copy = sys.argv[1:]
measured = {"timing": "rough", "floors": True}
fpfbench.run(suite, "s3://results/x.zarr", trials=3, workers=1, overrides=measured)
fpfbench.run(suite, "s3://results/x.zarr", trials=5, workers=1, overrides=measured)
print(completion("s3://results/x.zarr").counts["fpf"][1])
for other in ("s3://results", "s3://no-such-bucket/x.zarr"):
    try:
        fpfbench.run(suite, other)
    except fpfbench.InputError as error:
        print(error)
fsspec.filesystem("s3").get("results/x.zarr", copy, recursive=True)
"""


def test_a_store_on_s3(rig):
    with s3(rig.folder) as (env, _), python("-c", ON_S3, rig.suite, rig.out, env=env) as process:
        output, messages = process.communicate(timeout=240)
    assert process.returncode == 0 and "Warning" not in messages, messages
    done, foreign, absent = output.splitlines()
    assert done == "10" and "not an fpfbench store" in foreign and "cannot use" in absent
    assert_holds(rig.out, rig.undisturbed(trials=5))
