"""Global searches of the unit cube, for any misfit that takes a batch of points.

The swarms are Kennedy and Eberhart's (1995) with Clerc and Kennedy's (2002) constants, and the generalised and the
regressive-regressive forms of Fernández-Martínez and García-Gonzalo (2008, 2012), the last as Laby (2016) sets it:

    v <- (v + a r1 (own best - x) + b r2 (swarm's best - x)) / (1 + (1 - w) + a + b),  x <- x + v
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from seepwatch_core._arrays import Floats

SEARCHES = ("rrpso", "pso", "gpso", "vfsa")

# Inertia, pull to a particle's own best, pull to the swarm's best, and time step.
_SWARMS = {
    "rrpso": (3.9, 6.97 / 3, 6.97 / 6, 1.0),
    "pso": (0.729, 1.494, 1.494, 1.0),
    "gpso": (0.729, 1.494, 1.494, 0.8),
}
_FINAL_TEMPERATURE = 1e-5
_ANNEALERS = 10


@dataclass(frozen=True, eq=False)
class SearchHistory:
    """Per iteration, the best misfit so far and the interquartile range of the swarm's misfits.

    In a `Profile` the misfit is the error-weighted RMS of ln(fitted/observed), in percent.
    """

    method: str
    best_misfit: Floats
    interquartile_range: Floats


def search(
    misfit: Callable[[Floats], Floats],
    dimensions: int,
    method: str,
    rng: np.random.Generator,
    particles: int = 200,
    iterations: int = 100,
) -> tuple[Floats, SearchHistory]:
    """Minimise a finite `misfit`. Return each particle's best point, the best of all first, and the history."""
    if method not in SEARCHES:
        raise ValueError(f"search must be one of {', '.join(SEARCHES)}, not {method!r}")
    start = rng.random((particles, dimensions))
    misfits = np.empty((iterations, particles))
    if method == "vfsa":
        best, best_misfit = _anneal(misfit, start, misfits, rng)
    else:
        best, best_misfit = _swarm(misfit, start, misfits, rng, method)
    lower, upper = np.percentile(misfits, [25, 75], axis=1)
    history = SearchHistory(method, np.minimum.accumulate(misfits.min(axis=1)), upper - lower)
    return best[np.argsort(best_misfit, kind="stable")], history


def _swarm(
    misfit: Callable[[Floats], Floats], x: Floats, misfits: Floats, rng: np.random.Generator, method: str
) -> tuple[Floats, Floats]:
    inertia, own_pull, swarm_pull, step = _SWARMS[method]
    velocity = np.zeros_like(x)
    misfits[0] = misfit(x)
    best, best_misfit = x.copy(), misfits[0].copy()
    for current in misfits[1:]:
        own, swarm = rng.random((2, *x.shape))
        pull = own_pull * own * (best - x) + swarm_pull * swarm * (best[best_misfit.argmin()] - x)
        if method == "rrpso":
            # With the random factors in it, this denominator would pass through zero.
            velocity = (velocity + pull) / (1 + (1 - inertia) + own_pull + swarm_pull)
        else:
            velocity = (1 - (1 - inertia) * step) * velocity + step * pull
        moved = x + step * velocity
        x = moved.clip(0, 1)
        velocity[x != moved] = 0
        current[:] = misfit(x)
        better = current < best_misfit
        best[better], best_misfit[better] = x[better], current[better]
    return best, best_misfit


def _anneal(
    misfit: Callable[[Floats], Floats], start: Floats, misfits: Floats, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Very fast simulated annealing (Ingber 1989): a few chains, which share the swarm's trials per iteration."""
    misfits[0] = misfit(start)
    chosen = np.argsort(misfits[0], kind="stable")[:_ANNEALERS]
    x, energy = start[chosen], misfits[0, chosen]
    best, best_misfit = x.copy(), energy.copy()
    energy_scale = float(np.median(energy))
    for iteration, trials in enumerate(misfits[1:]):
        temperature = _FINAL_TEMPERATURE ** ((iteration / len(misfits)) ** (1 / max(x.shape[1], 1)))
        for first in range(0, len(trials), len(x)):
            n = min(len(x), len(trials) - first)
            u = rng.uniform(-1, 1, x[:n].shape)
            moved = x[:n] + np.sign(u) * temperature * ((1 + 1 / temperature) ** np.abs(u) - 1)
            trial = 1 - np.abs(1 - np.abs(moved))  # reflected at the walls
            trials[first : first + n] = tried = misfit(trial)
            taken = np.flatnonzero(tried - energy[:n] < energy_scale * temperature * rng.exponential(size=n))
            x[taken], energy[taken] = trial[taken], tried[taken]
            better = energy < best_misfit
            best[better], best_misfit[better] = x[better], energy[better]
    return best, best_misfit
