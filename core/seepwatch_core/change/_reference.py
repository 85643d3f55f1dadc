"""A quick smooth model of the ground, and how the readings respond to a change in it."""

from collections.abc import Callable

import numpy as np

from seepwatch_core._arrays import Floats
from seepwatch_core.change._cells import smooth_shapes

Forward = Callable[[Floats], Floats]  # model x cell -> model x reading, in logarithms on both sides

NUDGE = 0.02  # for finite differences: small, yet far above the solvers' error
MISFIT = 0.03  # how well smooth flat layers fit a real survey; a reading further off loses weight
SMOOTHNESS = 0.6  # the correlation length in ln(depth)
ITERATIONS = 8
STEP_SHARES = (0, 1, 0.5, 0.2, 0.05)  # the line search


def smooth_model(forward: Forward, observed: Floats, start: Floats, depth_m: Floats, spread: float) -> Floats:
    """Fit `observed` by Gauss-Newton with a pseudo-Huber misfit, within about `spread` of `start`."""
    shapes = spread * smooth_shapes(np.log(depth_m + depth_m[1]), SMOOTHNESS).T
    weights, unit = np.zeros(len(shapes)), np.eye(len(shapes))
    for _ in range(ITERATIONS):
        response = forward(start + (weights + np.vstack([0 * weights, NUDGE * unit])) @ shapes)
        slope = np.nan_to_num(response[1:] - response[0]) / (NUDGE * MISFIT)
        misfit = np.nan_to_num(observed - response[0]) / MISFIT
        trusted = slope / np.hypot(1, misfit)
        step = np.linalg.solve(trusted @ slope.T + unit, trusted @ misfit - weights)
        trials = weights + np.outer(STEP_SHARES, step) / max(1.0, np.abs(step @ shapes).max())
        misfits = np.nan_to_num(observed - forward(start + trials @ shapes), nan=1.0) / MISFIT
        cost = 2 * np.hypot(1, misfits).sum(axis=1) + (trials**2).sum(axis=1)
        weights = trials[np.argmin(cost)]
        if cost[0] - cost.min() < 1:
            break
    return np.asarray(start + weights @ shapes)


def sensitivity(forward: Forward, model: Floats) -> Floats:
    """d ln reading / d ln property, as reading x cell. A reading that the model cannot give has none."""
    # Softening a layer or stiffening the half-space can never cut a surface wave off.
    nudge = np.append(np.full(len(model) - 1, -NUDGE), NUDGE)
    response = forward(model + np.vstack([0 * model, np.diag(nudge)]))
    return np.asarray(np.nan_to_num(response[1:] - response[0]).T / nudge)
