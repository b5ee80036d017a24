"""The constant-gain FPF as a jitted, vmapped scan in float64. Arguments: N, steps, trials."""

import json
import sys
import time

import jax
import numpy as np
from jax import numpy as jnp

jax.config.update("jax_enable_x64", True)
count, steps, trials = map(int, sys.argv[1:])
step, drift, observation, noise = 0.01, -0.5, 3.0, 0.5


def one_trial(key, increments):
    def advance(carry, inputs):
        x, mean, variance = carry
        increment, step_key = inputs
        kept = 1 / (1 + (observation / noise) ** 2 * variance * step)
        gain = kept * observation * variance / noise**2
        x = mean + gain * (increment - observation * mean * step) + jnp.sqrt(kept) * (x - mean)
        x += drift * x * step + step**0.5 * jax.random.normal(step_key, x.shape)
        mean, variance = x.mean(), x.var(ddof=1)
        return (x, mean, variance), (mean, variance)

    keys = jax.random.split(key, steps + 1)
    x = 1 + jax.random.normal(keys[0], (count,))
    return jax.lax.scan(advance, (x, x.mean(), x.var(ddof=1)), (increments, keys[1:]))[1]


rng = np.random.default_rng(1)
state, variance, increments, exact = 1 + rng.standard_normal(trials), 1.0, [], []
for _ in range(steps):
    increments.append(observation * state * step + noise * step**0.5 * rng.standard_normal(trials))
    state = state + drift * state * step + step**0.5 * rng.standard_normal(trials)
    variance /= 1 + (observation / noise) ** 2 * variance * step
    variance = (1 + drift * step) ** 2 * variance + step
    exact.append(variance)

data, timings = jnp.array(increments).T, []
for generator in ("threefry2x32", "rbg"):
    keys = jax.random.split(jax.random.key(1, impl=generator), trials)
    compiled = jax.jit(jax.vmap(one_trial)).lower(keys, data).compile()
    for _ in range(2):
        started = time.process_time()
        _, variances = jax.block_until_ready(compiled(keys, data))
        timings.append(time.process_time() - started)
scores = ((np.asarray(variances) / exact - 1) ** 2).mean(axis=1)
print(json.dumps({"seconds": min(timings) / trials, "scores": scores.tolist()}))
