"""How often a mean's 95% interval holds the truth, on simulated or on real scores.

    python benchmarks/interval_coverage.py [STORE...]

With stores, each cell's trials stand for its population, and small studies are drawn from them
with replacement. Tails that the store's own trials miss are missed here, so the figures are high.
"""

import sys

import numpy as np
from scipy import stats

from fpfbench.analysis.intervals import ALPHA, has_long_tail, mean_band, student_quantile
from fpfbench.analysis.results import load

SIZES, STUDIES = (8, 16, 20, 50, 100, 200), 500
SIMULATED_STUDIES = 20_000
LAWS = {
    "normal": stats.norm(),
    "exponential": stats.expon(),
    "chi-squared, 1": stats.chi2(1),
    "log-normal, 1": stats.lognorm(1),
    "log-normal, 1.5": stats.lognorm(1.5),
}


def simulated() -> None:
    rng = np.random.default_rng(0)
    print("mean of          20 trials  100 trials  Student's, 100")
    for name, law in LAWS.items():
        studies, truth = law.rvs((100, SIMULATED_STUDIES), random_state=rng), law.mean()
        bands = mean_band(studies[:20]), mean_band(studies)
        held = [(low <= truth) & (truth <= high) for _, low, high in bands]
        reach = student_quantile(100, ALPHA) * stats.sem(studies)
        held.append(np.abs(studies.mean(axis=0) - truth) <= reach)
        print(f"{name:15}", *(f"{one.mean():10.1%}" for one in held))


def populations(location: str) -> list[np.ndarray]:
    results = load(location)
    samples = (results.sample(c, results.score(m)) for c in results.cells for m in results.metrics)
    scores = (s.values[s.counted] for s in samples if not s.score.scores_diverged)
    return [values for values in scores if len(values) >= 200 and np.ptp(values) > 1e-12]


def real(locations: list[str]) -> None:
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
    if stores := sys.argv[1:]:
        real(stores)
    else:
        simulated()
