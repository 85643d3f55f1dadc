"""Search, polish and sample a `Problem`. Nothing here knows what the parameters mean."""

from dataclasses import dataclass, replace

import numpy as np

from seepwatch_core._arrays import Floats
from seepwatch_core.inversion._polish import polish, scatter
from seepwatch_core.inversion._problem import Problem
from seepwatch_core.inversion._sampler import SamplerDiagnostics, sample
from seepwatch_core.inversion._search import SearchHistory, search

_STARTS = 32
_RIVALS = 4
_RIVAL_LOSS = 6.0  # an optimum this much worse than the best may still hold weight


@dataclass(frozen=True, eq=False)
class Optimum:
    """The likeliest point of a problem, with its residuals, its errors' factors and minus its log-likelihood.

    `rivals` are that point and the other optima that come close to it.
    """

    point: Floats
    rivals: Floats
    residuals: Floats
    log_factors: Floats
    loss: float
    swarm_best: Floats
    history: SearchHistory


@dataclass(frozen=True, eq=False)
class Posterior:
    """Samples of the parameters, the least-squares parameters, and each reading's error (median if estimated)."""

    samples: Floats
    best: Floats
    error: Floats
    sample_errors: Floats  # (samples, readings)
    diagnostics: SamplerDiagnostics


def find_optimum(
    problem: Problem, method: str, rng: np.random.Generator, rough: Problem | None = None, iterations: int = 100
) -> Optimum:
    """`rough` is a cheaper likeness of the problem, on which all but the last descent is done."""
    rough = rough or problem
    found, history = search(rough.misfit_percent, len(problem.free), method, rng, iterations=iterations)
    # A swarm ends in one valley. Random starts look into others, and so do starts that keep part of the best.
    dimensions = len(problem.free)
    fresh = _fittest(rough, rng.random((8 * _STARTS, dimensions)))
    points = polish(rough, np.vstack([found[:1], fresh]), robust=False)[0]
    mixed = np.where(rng.random((_STARTS, dimensions)) < 0.3, rng.random((_STARTS, dimensions)), points[0])
    points, losses = polish(rough, np.vstack([points, mixed]), robust=True)
    if rough is not problem:
        if np.isnan(problem.residuals(problem.parameters(points[:1]))).any():  # just past where a mode ceases to exist
            return find_optimum(problem, method, rng, None, iterations)
        points, losses = polish(problem, points[:_RIVALS], robust=True)
    point, rivals = points[0], points[losses <= losses[0] + _RIVAL_LOSS][:_RIVALS]
    residuals = problem.residuals(problem.parameters(point[None]))
    log_factors = problem.likeliest_log_factors(problem.finite_residuals(point[None]))
    return Optimum(point, rivals, residuals[0], log_factors[0], float(losses[0]), found[0], history)


def _fittest(problem: Problem, points: Floats) -> Floats:
    return points[np.argsort(problem.misfit_percent(points), kind="stable")[:_STARTS]]


def find_posterior(
    problem: Problem,
    optimum: Optimum,
    rng: np.random.Generator,
    chains: int,
    max_steps: int,
    sketch: Problem | None = None,
    target_r_hat: float = 1.1,
) -> Posterior:
    """The optimum must predict every reading. The chains run on the `sketch`, if there is one."""
    sketch = sketch or problem
    start = problem.states(optimum.point, optimum.log_factors)
    nearby = np.concatenate(scatter(problem, optimum.rivals, 1000 // len(optimum.rivals), rng))
    states, diagnostics = sample(sketch.log_likelihood, start, nearby, rng, chains, max_steps, target_r_hat)
    error = problem.errors(np.median(problem.log_factors(states), axis=0, keepdims=True))[0]

    starts = np.vstack([optimum.rivals, optimum.swarm_best, states[:_STARTS, : len(problem.free)]])
    if sketch is not problem:
        starts = polish(replace(sketch, error=error), starts, robust=False)[0][:_RIVALS]
    best = problem.parameters(polish(replace(problem, error=error), starts, robust=False)[0][:1])
    if np.isnan(problem.residuals(best)).any():
        best = problem.parameters(optimum.point[None])
    return Posterior(
        problem.parameters(states), best[0], error, problem.errors(problem.log_factors(states)), diagnostics
    )
