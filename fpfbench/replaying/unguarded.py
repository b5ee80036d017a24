"""Running a trial with nothing to catch its exception, so that a debugger can reach it."""

from functools import partial

import numpy as np

from fpfbench.core.streams import Purpose, trial_generators
from fpfbench.filters import Filter, Setting
from fpfbench.filters.draws import Draws
from fpfbench.filters.loop import FilterRun
from fpfbench.gains import GAINS, GainContext
from fpfbench.metrics import GainMetric
from fpfbench.study.batch import Batch
from fpfbench.study.feed import Feed, cycle_blocks, process_noise, step_range
from fpfbench.study.methods import GainMethod, particles_of
from fpfbench.study.problems import FilterProblem, GainProblem
from fpfbench.study.scoring import Scorer


def run_unguarded(batch: Batch) -> None:
    """`batch` has one cell and one trial."""
    problem, solver = batch.problem, batch.cells[0].solver
    with np.errstate(all="ignore"):
        if isinstance(problem, FilterProblem) and isinstance(solver, Filter):
            _filter(batch, problem, solver)
        elif isinstance(problem, GainProblem) and isinstance(solver, GainMethod):
            _gain(batch, problem, solver)


def _filter(batch: Batch, problem: FilterProblem, method: Filter) -> None:
    model, clock, rows = problem.model, problem.clock, slice(0, 1)
    feed = Feed(problem, batch.seed, batch.trials, with_densities=model.state_dim == 1)
    particles = particles_of(method)
    noise = process_noise(model, particles, batch.seed, batch.trials if particles else ())
    scratch = np.empty(particles * model.noise_dim * clock.steps_per_cycle)
    record = feed.whole_record() if method.looks_ahead else None
    run = FilterRun(method, Setting(model, clock, Draws(batch.seed, batch.trials, noise), record))
    scorer = Scorer(batch, problem, method)
    scorer.start(rows, run.estimate)
    for cycles in cycle_blocks(clock, 1):
        block = feed.advance(cycles)
        scorer.begin(block)
        noise.draw(step_range(clock, cycles), scratch)
        scorer.take(rows, run.advance(block.observations, partial(scorer.inspect, rows)))
        scorer.finish()


def _gain(batch: Batch, problem: GainProblem, method: GainMethod) -> None:
    density = problem.density
    (rng,) = trial_generators(batch.seed, batch.trials, Purpose.INITIAL_PARTICLES)
    x = density.sample(rng, method.particles)[None]
    h = density.observe(x)
    x.flags.writeable = h.flags.writeable = False
    generators = trial_generators(batch.seed, batch.trials, Purpose.METHOD)
    context = GainContext(density.space, density.observe, density, generators=generators)
    field = method.gain.fit_batch(x, h, context)
    exact = GAINS.build("exact").fit_batch(x, h, context).values
    for metric in batch.metrics:
        if isinstance(metric, GainMetric):
            metric.compare(field.values, exact)
    field.evaluate(x, slice(0, 1))
