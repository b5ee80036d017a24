"""How often a mean's 95% interval holds the truth, on real scores.

    python benchmarks/interval_coverage.py STORE...

Each cell's trials stand for its population, and small studies are drawn from them with
replacement. Tails that the store's own trials miss are missed here, so the figures are high.
"""

import sys

import numpy as np

from fpfbench.analysis.intervals import has_long_tail, mean_band
from fpfbench.analysis.results import load

SIZES, STUDIES = (8, 16, 20, 50, 100, 200), 500


def populations(location: str) -> list[np.ndarray]:
    results = load(location)
    samples = (results.sample(c, results.score(m)) for c in results.cells for m in results.metrics)
    scores = (s.values[s.counted] for s in samples if not s.score.scores_diverged)
    return [values for values in scores if len(values) >= 200 and np.ptp(values) > 1e-12]


def main(locations: list[str]) -> None:
    rng = np.random.default_rng(0)
    cells = [values for location in locations for values in populations(location)]
    print(f"{len(cells)} cells and scores\ntrials  mean  worst tenth  worst  warned  mean if not")
    for size in SIZES:
        held, warned = np.zeros((2, len(cells), STUDIES), bool)
        for index, values in enumerate(cells):
            studies = rng.choice(values, (size, STUDIES))
            _, low, high = mean_band(studies)
            held[index] = (low <= values.mean()) & (values.mean() <= high)
            warned[index] = has_long_tail(studies)
        each = held.mean(axis=1)
        shares = each.mean(), np.quantile(each, 0.1), each.min(), warned.mean()
        print(f"{size:6}", *(f"{share:7.1%}" for share in (*shares, held[~warned].mean())))


if __name__ == "__main__":
    main(sys.argv[1:])
