"""What the plug-in tests share."""

import os
import subprocess
import sys
import textwrap
from pathlib import Path

import numpy as np

from fpfbench.cli import main

EXAMPLES = Path(__file__).parents[2] / "examples"

SCALED = """
import numpy as np

def scaled(x, h, scale: float = 1.0):
    return scale * (x - x.mean(0)).T @ (h - h.mean(0)) / len(x)
"""


def write(folder, **files):
    """Each keyword is a .py file's name, with "__" for a folder's separator."""
    for name, text in files.items():
        path = folder / f"{name.replace('__', '/')}.py"
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(textwrap.dedent(text).lstrip("\n"))


def sample(trials=3, particles=20, dimension=1):
    x = np.random.default_rng(0).standard_normal((trials, particles, dimension))
    return x, np.sin(x) + x


def gain_suite(**methods):
    return {"study": "gain", "trials": 3, "particles": 20, "density": "mixture", "methods": methods}


def command(capsys, *arguments):
    """The exit code, standard output and standard error."""
    try:
        main([str(argument) for argument in arguments])
    except SystemExit as stop:
        return stop.code, *capsys.readouterr()
    raise AssertionError("a command always exits")


def python(code, folder, *arguments):
    """What a fresh process prints."""
    done = subprocess.run(
        [sys.executable, "-c", textwrap.dedent(code), *map(str, arguments)],
        cwd=folder,
        env=os.environ | {"PYTHONHASHSEED": "random"},
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout
