"""Whether `cpu_cost` depends on the number of trials, as `cpu_time` does.

`python -m benchmarks.cost_stability` prints both at each size, and the ratio between the sizes.
"""

import tempfile

import fpfbench

SIZES = (8, 160)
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


def _milliseconds(trials):
    with tempfile.TemporaryDirectory() as folder:
        store = fpfbench.run(SUITE, folder, trials=trials, workers=1, progress=False)
        table = fpfbench.table(store, metrics=["cpu_cost", "cpu_time"])
    return 1000 * table.set_index(["metric", "method"])["mean"]


def main():
    few, many = map(_milliseconds, SIZES)
    print(f"ms a trial in studies of {SIZES[0]} and {SIZES[1]} trials, and their ratio")
    for metric, method in sorted(few.index):
        first, second = few[metric, method], many[metric, method]
        print(f"{metric}  {method:10}{first:8.3g}{second:8.3g}{first / second:7.2f}")


if __name__ == "__main__":
    main()
