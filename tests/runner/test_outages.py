"""Object storage that goes away under a run and under its readers."""

import subprocess

from tests.runner.helpers import python, s3

DURING_OUTAGE = """
import sys, fpfbench
from fpfbench.cli import main
from fpfbench.store.reading import reading
from tests.store.helpers import fill

suite, whole, cut = sys.argv[1], "s3://results/whole.zarr", "s3://results/cut.zarr"
fill(suite, whole, trials=1, sweep={"particles": [8]})
tree = fpfbench.open_store(whole)
print("ready", flush=True)
input()
for command in (
    ["run", suite, "--out", cut, "--workers", "1"],
    ["run", suite, "--out", cut],
    ["status", whole],
    ["table", whole],
):
    try:
        main(command)
    except SystemExit as end:
        print(end.code)
try:
    with reading(whole):
        tree.load()
except fpfbench.InputError as error:
    print(f"fpfbench: {error}", file=sys.stderr)
"""


def test_an_outage_is_one_message_everywhere(rig):
    with s3(rig.folder) as (env, server):
        env |= {"AWS_MAX_ATTEMPTS": "1"}
        with python("-c", DURING_OUTAGE, rig.suite, env=env, stdin=subprocess.PIPE) as process:
            assert process.stdout.readline() == "ready\n", process.stderr.read()
            rig.set("hold")
            process.stdin.write("\n")
            process.stdin.flush()
            rig.held_worker()
            server.stop()
            rig.set("")
            codes, messages = process.communicate(timeout=120)
    assert codes.split() == ["1", "2", "2", "2"], messages
    lines = [line for line in messages.splitlines()[1:] if " elapsed, " not in line]
    assert len(lines) == 5 and "the worker on" in lines[0], messages
    for line in lines:
        assert line.startswith("fpfbench: ") and "Could not connect" in line, messages
        assert "damaged" not in line
