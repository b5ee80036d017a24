"""The first code that a task runs on a worker, which may lack fpfbench or have another Python.

It travels as source text: a pickled function is bytecode, and crashes another Python version.
"""

import socket
import sys
from typing import Any


def enter(terms: Any, task: Any) -> Any:
    """Answers ("done", result) or ("stop", message)."""
    version, python = terms[2], terms[4]
    worker = f"the worker on {socket.gethostname()} ({sys.executable})"
    if (ours := "{}.{}".format(*sys.version_info)) != python:
        return "stop", (
            f"{worker} runs Python {ours}, and the driver {python}; start the workers with the "
            "driver's Python version (the key `python` of a profile)"
        )
    remedy = f"install the driver's fpfbench {version} there, and restart the worker"
    try:
        import fpfbench

        if fpfbench.__version__ != version:
            return "stop", f"{worker} has fpfbench {fpfbench.__version__}; {remedy}"
        from fpfbench.runner.worker_side import serve
    except Exception as error:
        return "stop", f"{worker} cannot import fpfbench ({error}); {remedy}"
    return serve(terms, task, worker)
