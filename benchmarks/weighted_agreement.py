"""The guided, auxiliary and quasi-Monte Carlo filters against `particles`, in accuracy at equal N.

    python -m benchmarks.weighted_agreement [--environments DIR]

The observations are precise, so that the filters differ clearly from one another and from the
bootstrap filter. Exits with 1 at the first pair of scores that disagree.
"""

import argparse
from pathlib import Path

from .peers import compare, linear_as_in_particles, run_peer

PARTICLES, STEP, STEPS = 128, 0.2, 200


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--environments", type=Path, default=Path(".asv/peers"))
    folder = parser.parse_args().environments.resolve()
    print("| work | against | score: ours, theirs | CPU time a trial: ours, theirs | speed-up |")
    for dimension in (1, 2):
        for kind in ("guided", "auxiliary", "sqmc"):
            compare(
                f"{kind}, d = {dimension}, N = {PARTICLES}",
                run_peer(folder, "particles", PARTICLES, STEPS, 20, kind, STEP, dimension),
                "variance_mse",
                **linear_as_in_particles(STEP, STEPS, dimension),
                trials=60,
                methods={"ours": {"kind": kind, "particles": PARTICLES}},
            )


if __name__ == "__main__":
    main()
