"""The bootstrap filter of `particles` on the linear model. Arguments: N, steps, trials."""

import json
import sys
import time

import numpy as np
import particles
from particles import collectors, kalman, state_space_models

count, steps, trials = map(int, sys.argv[1:])
step = 0.01
# The observation ΔZ/(3Δt) is the state in noise of standard deviation 0.5/(3√Δt).
model = kalman.LinearGauss(
    rho=1 - 0.5 * step, sigmaX=step**0.5, sigmaY=0.5 / 3 / step**0.5, sigma0=1.0
)


def variances(data):
    problem = state_space_models.Bootstrap(ssm=model, data=data)
    run = particles.SMC(fk=problem, N=count, ESSrmin=0.5, collect=[collectors.Moments()])
    run.run()
    return [moments["var"] for moments in run.summaries.moments]


np.random.seed(1)  # noqa: NPY002 (the package draws from the global generator)
records = [model.simulate(steps)[1] for _ in range(trials)]
exact = kalman.Kalman(ssm=model, data=records[0])
exact.filter()
variances(records[0][:200])  # compiles the resampling

started = time.process_time()
estimates = [variances(record) for record in records]
seconds = time.process_time() - started
relative = np.array(estimates) / np.array([one.cov.item() for one in exact.filt]) - 1
print(json.dumps({"seconds": seconds / trials, "scores": (relative**2).mean(axis=1).tolist()}))
