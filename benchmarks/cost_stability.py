"""Whether `cpu_cost` depends on the number of trials, as `cpu_time` does.

`python -m benchmarks.cost_stability` prints both at each size, and the ratio between the sizes.
A machine's speed drifts, so the sizes take turns, and each time is the least of several studies.
"""

import tempfile

import pandas as pd

import fpfbench

SIZES = (8, 160)
ROUNDS = 8
SUITE = {
    "metrics": ["rmse"],
    "model": "double_well",
    "time": {"step": 0.02, "horizon": 3.0},
    "methods": {
        "fpf": {"kind": "fpf", "particles": 100},
        "pipf": {"kind": "pipf", "window": 10, "particles": 100},
        "bootstrap": {"kind": "bootstrap", "particles": 10_000},
    },
}


def _milliseconds(trials: int) -> pd.Series:
    with tempfile.TemporaryDirectory() as folder:
        store = fpfbench.run(SUITE, folder, trials=trials, workers=1, progress=False)
        table = fpfbench.table(store, metrics=["cpu_cost", "cpu_time"])
    return 1000 * table.set_index(["metric", "method"])["mean"]


def main() -> None:
    rounds = [[_milliseconds(trials) for trials in SIZES] for _ in range(ROUNDS)]
    few, many = (pd.concat(times, axis=1) for times in zip(*rounds, strict=True))
    least = pd.DataFrame({"few": few.min(axis=1), "many": many.min(axis=1)})
    least["ratio"] = least["few"] / least["many"]
    least["most / least, of many"] = many.max(axis=1) / least["many"]
    print(f"ms a trial in studies of {SIZES[0]} (few) and {SIZES[1]} (many) trials")
    print(least.sort_index().to_string(float_format="{:.3g}".format))


if __name__ == "__main__":
    main()
