"""Pin a release: `python tests/release/pin.py CHECKOUT NAME`, with the release in CHECKOUT.

The folder NAME, beside this file, gets the release's interface, examples and suites, and a store
that it wrote. The tests read every such folder. Nothing in one is edited afterwards.
"""

import json
import shutil
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

LOCAL = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": None}
# Added to the examples' suite, so that the store holds built-in methods beside the plug-ins.
STORED = {
    "batch": 2,
    "sweep.particles": [20],
    "methods.constant": {"kind": "fpf", "gain": "constant"},
    "methods.kernel": {"kind": "fpf", "gain": "kernel"},
    "methods.enkbf": {"kind": "enkbf"},
}


def pin(checkout, folder):
    sys.path.insert(0, str(checkout))
    from distributed import Client
    from interface import describe

    import fpfbench

    if not Path(fpfbench.__file__).is_relative_to(checkout):
        raise SystemExit(f"{checkout} does not hold the package fpfbench")
    for part, patterns in {"examples": ["*.py", "*.toml"], "suites": ["*.toml"]}.items():
        (folder / part).mkdir(parents=True, exist_ok=True)
        for pattern in patterns:
            for file in (checkout / part).glob(pattern):
                shutil.copy(file, folder / part)
    lines = [f"{json.dumps(name)}: {json.dumps(value)}" for name, value in describe().items()]
    (folder / "interface.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
    (folder / "overrides.json").write_text(json.dumps(STORED, indent=2) + "\n")
    with (
        TemporaryDirectory() as scratch,
        Client(processes=False, n_workers=1, **LOCAL) as client,
    ):
        store = Path(scratch, "store.zarr")
        suite = folder / "examples" / "plugins.toml"
        fpfbench.run(suite, store, quick=True, overrides=STORED, client=client, progress=False)
        shutil.make_archive(str(folder / "store"), "zip", store)


if __name__ == "__main__":
    pin(Path(sys.argv[1]).resolve(), Path(__file__).resolve().with_name(sys.argv[2]))
