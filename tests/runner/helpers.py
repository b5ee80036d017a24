"""A study whose gain misbehaves on request, and the command line as a real process."""

import json
import os
import subprocess
import sys
import time
import urllib.request
from contextlib import contextmanager, suppress

import psutil

from tests.store.helpers import fill

GAIN = """
import os, pathlib, time
from fpfbench.gains import Constant

class Rigged(Constant):
    folder: str

    def fit_batch(self, x, h, context):
        mode, calls = (pathlib.Path(self.folder, name) for name in ("mode", "calls"))
        with calls.open("a") as log:
            log.write(".")
        if mode.read_text() == "raise" and x.shape[1] == 16:
            raise ZeroDivisionError("rigged to raise")
        if mode.read_text() == "kill" and x.shape[1] == 16:
            os._exit(1)
        while mode.read_text() == "hold" and calls.stat().st_size > 40:
            pathlib.Path(self.folder, f"held-{os.getpid()}").touch()
            time.sleep(0.05)
        return super().fit_batch(x, h, context)
"""

SUITE = """
seed = 3
trials = 16
batch = 2
timing = false
floors = false
metrics = ["rmse", "mean_mse"]
model = "linear"
time = {{ step = 0.01, horizon = 0.05 }}
sweep = {{ particles = [8, 16] }}

[methods.fpf]
kind = "fpf"
scheme = "euler"  # One fit a step, so that the gain can count its way through the batches.
gain = {{ kind = "rigged.py:Rigged", folder = {folder} }}

[methods.bootstrap]
kind = "bootstrap"
"""


class Rig:
    def __init__(self, folder):
        self.folder, self.suite, self.out = folder, folder / "study.toml", folder / "study.zarr"
        (folder / "rigged.py").write_text(GAIN)
        self.suite.write_text(SUITE.format(folder=json.dumps(str(folder))))
        self.set("")

    def set(self, mode):
        (self.folder / "mode").write_text(mode)

    def undisturbed(self, **overrides):
        self.set("")
        fill(self.suite, self.folder / "undisturbed.zarr", **overrides)
        return self.folder / "undisturbed.zarr"

    def held_worker(self):
        """Wait until some batches are finished and a worker is held inside another."""
        marks = wait_for(lambda: list(self.folder.glob("held-*")))
        return psutil.Process(int(marks[0].name.partition("-")[2]))


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.05)
    return value


@contextmanager
def python(*arguments, env=None, **options):
    """A process that is gone, with its children, when the block ends."""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    command = [sys.executable, *map(str, arguments)]
    with psutil.Popen(command, env=os.environ | (env or {}), **pipes | options) as process:
        try:
            yield process
        finally:
            if process.poll() is None:
                for one in [*process.children(recursive=True), process]:
                    with suppress(psutil.NoSuchProcess):
                        one.kill()


def has_ended(process):
    try:
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def listening(process):
    """The addresses on which a process and its children listen."""
    family = [process, *process.children(recursive=True)]
    sockets = [socket for one in family for socket in one.net_connections()]
    return {socket.laddr.ip for socket in sockets if socket.status == psutil.CONN_LISTEN}


@contextmanager
def s3(folder):
    """A local S3 with the bucket `results`: the environment that leads to it, and its server."""
    from moto.server import ThreadedMotoServer

    server = ThreadedMotoServer("127.0.0.1", port=0, verbose=False)
    server.start()
    endpoint = f"http://127.0.0.1:{server.get_host_and_port()[1]}"
    env = dict.fromkeys(
        ("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY", "AWS_SESSION_TOKEN"), "dummy"
    )
    env |= dict.fromkeys(("AWS_CONFIG_FILE", "AWS_SHARED_CREDENTIALS_FILE"), str(folder / "no"))
    env |= dict.fromkeys(("AWS_ENDPOINT_URL", "FSSPEC_S3_ENDPOINT_URL"), endpoint)
    env |= dict.fromkeys(("no_proxy", "NO_PROXY"), "127.0.0.1")
    env |= {"AWS_EC2_METADATA_DISABLED": "true", "AWS_DEFAULT_REGION": "us-east-1"}
    try:
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        direct.open(urllib.request.Request(f"{endpoint}/results", method="PUT")).close()
        yield env, server
    finally:
        server.stop()
