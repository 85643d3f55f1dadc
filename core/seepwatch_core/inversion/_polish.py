"""Levenberg-Marquardt descent inside the unit cube, from many starts at once.

A swarm finds the right valley but creeps along its floor, and layered models have long, flat valleys. Each step
solves (J'J + damping) step = -J'r (Marquardt 1963), with the weights of the robust likelihood.
"""

import numpy as np

from seepwatch_core._arrays import Floats
from seepwatch_core.inversion._problem import KNEE, Problem, robust_loss

_DIFFERENCE = 1e-4
_DAMPING_TRIALS = np.array([0.1, 1.0, 10.0])
_NEARBY = 0.05  # how far from an optimum its curvature is trusted
_ITERATIONS = 40
_CULLS = {6: 16, 12: 8, 20: 4}  # after this iteration, so many starts go on


def polish(problem: Problem, starts: Floats, *, robust: bool) -> tuple[Floats, Floats]:
    """Return the best few points reached, best first, and their losses: minus the log-likelihood, or chi² / 2."""
    points, residuals = starts.copy(), problem.finite_residuals(starts)
    damping = np.full(len(points), 1e-2)
    log_factors, loss = _assess(problem, residuals, robust)
    for iteration in range(_ITERATIONS if points.shape[1] else 0):
        error = problem.errors(log_factors)
        weight = 1 / (np.maximum(error, np.abs(residuals) / KNEE) if robust else error)
        trials = _steps(problem, points, residuals, weight, damping)
        tried = problem.finite_residuals(trials)
        tried_loss = _loss(problem, tried, log_factors.repeat(len(_DAMPING_TRIALS), axis=0), robust)
        choice = tried_loss.reshape(len(points), -1).argmin(axis=1)
        row = np.arange(len(points)) * len(_DAMPING_TRIALS) + choice
        gain = loss - tried_loss[row]
        better = gain > 0
        points[better], residuals[better] = trials[row[better]], tried[row[better]]
        damping = np.where(better, damping * _DAMPING_TRIALS[choice], damping * 100).clip(1e-9, 1e6)
        log_factors, loss = _assess(problem, residuals, robust)
        if np.all(np.where(better, gain < 1e-4, damping > 1e3)):
            break
        if iteration in _CULLS:
            keep = np.argsort(loss, kind="stable")[: _CULLS[iteration]]
            points, residuals, damping, log_factors, loss = (
                array[keep] for array in (points, residuals, damping, log_factors, loss)
            )
    order = np.argsort(loss, kind="stable")
    return points[order], loss[order]


def scatter(problem: Problem, points: Floats, count: int, rng: np.random.Generator) -> Floats:
    """`count` rough posterior states about each optimum, from the curvature there: (points, count, dimensions)."""
    residuals = problem.finite_residuals(points)
    log_factors = problem.likeliest_log_factors(residuals)
    jacobian = _jacobian(problem, points, residuals) / problem.errors(log_factors)[:, None]
    precision = np.einsum("sdn,sen->sde", jacobian, jacobian) + _NEARBY**-2 * np.eye(points.shape[1])
    noise = rng.standard_normal((len(points), count, points.shape[1]))
    moved = points[:, None] + np.einsum("sed,sce->scd", np.linalg.inv(np.linalg.cholesky(precision)), noise)
    factors = log_factors[:, None] + rng.normal(0, len(problem.error) ** -0.5, (len(points), count, problem.groups))
    return np.asarray(np.abs(1 - np.abs(1 - problem.states(moved, factors))))  # reflected into the cube


def _jacobian(problem: Problem, points: Floats, residuals: Floats) -> Floats:
    starts, dimensions = points.shape
    delta = np.where(points < 0.5, _DIFFERENCE, -_DIFFERENCE)[..., None]
    nudged = (points[:, None] + delta * np.eye(dimensions)).reshape(starts * dimensions, dimensions)
    change = problem.finite_residuals(nudged).reshape(starts, dimensions, len(problem.error)) - residuals[:, None]
    return np.asarray(change / delta)


def _assess(problem: Problem, residuals: Floats, robust: bool) -> tuple[Floats, Floats]:
    log_factors = problem.likeliest_log_factors(residuals) if robust else np.zeros((len(residuals), problem.groups))
    return log_factors, _loss(problem, residuals, log_factors, robust)


def _loss(problem: Problem, residuals: Floats, log_factors: Floats, robust: bool) -> Floats:
    if robust:
        return robust_loss(residuals, problem.error, problem.group, log_factors)
    return np.asarray(np.sum((residuals / problem.error) ** 2, axis=1) / 2)


def _steps(problem: Problem, points: Floats, residuals: Floats, weight: Floats, damping: Floats) -> Floats:
    """One damped Gauss-Newton step per start and trial damping, as (starts x trials, dimensions)."""
    dimensions = points.shape[1]
    jacobian = _jacobian(problem, points, residuals) * weight[:, None]
    gradient = np.einsum("sdn,sn->sd", jacobian, residuals * weight)
    movable = ~(((points <= 0) & (gradient > 0)) | ((points >= 1) & (gradient < 0)))
    jacobian *= movable[..., None]
    curvature = np.einsum("sdn,sen->sde", jacobian, jacobian)
    ridge = (damping * (np.einsum("sdd->s", curvature) / dimensions + 1e-12))[:, None] * _DAMPING_TRIALS
    system = curvature[:, None] + ridge[..., None, None] * np.eye(dimensions)
    step = np.linalg.solve(system, (gradient * movable)[:, None, :, None])[..., 0]
    return np.asarray((points[:, None] - step).clip(0, 1).reshape(-1, dimensions))
