"""A filter of `particles` on the linear model.

Arguments: N, steps, trials, and optionally our name for the filter, the step and the dimension.
"""

import json
import sys
import time

import numpy as np
import particles
from particles import collectors, kalman, state_space_models

count, steps, trials = map(int, sys.argv[1:4])
kind, step, size = sys.argv[4:] or ("bootstrap", 0.01, 1)
step, size = float(step), int(size)
# The observation ΔZ/(3Δt) is the state in noise of standard deviation 0.5/(3√Δt).
decay, noise = 1 - 0.5 * step, 0.5 / 3 / step**0.5
# Their first observation sees their initial state, which is ours after one step.
first = decay**2 + step
if size == 1:
    model = kalman.LinearGauss(rho=decay, sigmaX=step**0.5, sigmaY=noise, sigma0=first**0.5)
else:
    one = np.eye(size)
    model = kalman.MVLinearGauss(
        F=decay * one, G=one, covX=step * one, covY=noise**2 * one, cov0=first * one
    )
FORMS = {"guided": state_space_models.GuidedPF, "auxiliary": state_space_models.AuxiliaryPF}


def variances(data):
    problem = FORMS.get(kind, state_space_models.Bootstrap)(ssm=model, data=data)
    run = particles.SMC(
        fk=problem, N=count, qmc=kind == "sqmc", ESSrmin=0.5, collect=[collectors.Moments()]
    )
    run.run()
    return [np.ravel(moments["var"]) for moments in run.summaries.moments]


np.random.seed(1)  # noqa: NPY002 (the package draws from the global generator)
records = [model.simulate(steps)[1] for _ in range(trials)]
exact = kalman.Kalman(ssm=model, data=records[0])
exact.filter()
variances(records[0][:200])  # compiles the resampling

started = time.process_time()
estimates = [variances(record) for record in records]
seconds = time.process_time() - started
relative = np.array(estimates) / np.array([one.cov.diagonal() for one in exact.filt]) - 1
print(json.dumps({"seconds": seconds / trials, "scores": (relative**2).mean(axis=(1, 2)).tolist()}))
