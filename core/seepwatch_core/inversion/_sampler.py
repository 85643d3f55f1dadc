"""Posterior sampling in the unit cube, for any log-likelihood that takes a batch of states.

Chains start from the prior and the likelihood is turned up in stages (sequential Monte Carlo; Del Moral, Doucet and
Jasra 2006), so that separate families of models keep their proper weights. The search's optimum then joins them, and
they run until they agree by the ratio of Gelman and Rubin (1992).
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from seepwatch_core._arrays import Floats
from seepwatch_core.inversion._proposal import Proposal

LogLikelihood = Callable[[Floats], Floats]

_THINNING = 4
_STAGE_STEPS = 32
_MAX_STAGES = 60
_STAGE_SURVIVAL = 0.35  # the effective share of states that each rise of the likelihood's power leaves
_SETTLING_ROUNDS = 3
_ROUND_STEPS = 64
_MIN_ROUNDS = 4
_CLOSE_R_HAT = 1.1  # chains that agree this closely may stop after half as many
_TRAINING_STATES = 3000
_ACCEPTABLE_R_HAT = 1.3


@dataclass(frozen=True)
class SamplerDiagnostics:
    """`r_hat` is the largest Gelman-Rubin ratio of any parameter, and `effective_samples` the smallest count."""

    chains: int
    tempering_stages: int
    steps: int
    acceptance: float
    r_hat: float
    effective_samples: float
    converged: bool


def sample(
    log_likelihood: LogLikelihood,
    optimum: Floats,
    nearby: Floats,
    rng: np.random.Generator,
    chains: int,
    max_steps: int,
    target_r_hat: float = 1.1,
) -> tuple[Floats, SamplerDiagnostics]:
    """Return posterior states in random order.

    `nearby` are rough guesses of states about the known optima. `max_steps` limits a chain's steps after tempering.
    """
    if len(optimum) == 0:
        return np.empty((1, 0)), SamplerDiagnostics(0, 0, 0, 1.0, 1.0, 1.0, True)
    states, training, stages = _temper(log_likelihood, optimum, rng, chains)
    # If the tempering missed the optimum's mode, these chains reveal it to the rest; if it has no weight, they leave.
    guesses = np.vstack([optimum, nearby])
    merit = log_likelihood(guesses)
    fit = np.flatnonzero(np.isfinite(merit) & (merit >= max(np.median(merit), merit.max() - 10 * len(optimum))))
    seeded = rng.choice(fit, chains // 4) if len(fit) else fit
    states[rng.permutation(chains)[: len(seeded)]] = guesses[seeded]
    training = np.vstack([training, nearby])
    for _ in range(_SETTLING_ROUNDS):
        visited, _, _ = _run(log_likelihood, states, 1.0, Proposal.fit(training, rng), _STAGE_STEPS, rng)
        states, training = visited[-1], np.concatenate(visited)

    rounds: list[Floats] = []
    acceptances: list[float] = []
    while True:
        visited, _, acceptance = _run(log_likelihood, states, 1.0, Proposal.fit(training, rng), _ROUND_STEPS, rng)
        states = visited[-1]
        rounds.append(visited)
        acceptances.append(acceptance)
        warm_up = (len(rounds) + 1) // 3
        kept = np.concatenate(rounds[warm_up:])
        pool = kept.reshape(-1, len(optimum))
        training = pool[rng.integers(len(pool), size=_TRAINING_STATES)]
        if len(rounds) >= _MIN_ROUNDS // 2:
            r_hat, effective = _agreement(kept)
            enough = target_r_hat if len(rounds) >= _MIN_ROUNDS else min(target_r_hat, _CLOSE_R_HAT)
            if r_hat < enough or len(rounds) * _ROUND_STEPS >= max_steps:
                break
    steps, acceptance = len(rounds) * _ROUND_STEPS, float(np.mean(acceptances[warm_up:]))
    diagnostics = SamplerDiagnostics(chains, stages, steps, acceptance, r_hat, effective, r_hat < _ACCEPTABLE_R_HAT)
    return pool[rng.permutation(len(pool))[:8000]], diagnostics


def _temper(
    log_likelihood: LogLikelihood, optimum: Floats, rng: np.random.Generator, chains: int
) -> tuple[Floats, Floats, int]:
    """Return starting states for the chains, more states to train their proposal on, and the number of stages."""
    pool = rng.random((chains * _STAGE_STEPS // _THINNING, len(optimum)))
    values = log_likelihood(pool)
    if not np.isfinite(values).any():
        pool[0], values[0] = optimum, log_likelihood(optimum[None])[0]
    power, stage = 0.0, 0
    while True:
        stage += 1
        rise = 1 - power if stage == _MAX_STAGES else _next_rise(values, 1 - power)
        weights = np.exp(rise * (values - values.max()))
        states, training = pool[_resample(weights, chains, rng)], pool[_resample(weights, len(pool), rng)]
        if rise == 1 - power:
            return states, training, stage
        power += rise
        visited, scores, _ = _run(log_likelihood, states, power, Proposal.fit(training, rng), _STAGE_STEPS, rng)
        pool, values = visited.reshape(-1, len(optimum)), scores.ravel()


def _next_rise(values: Floats, most: float) -> float:
    below_top = values[np.isfinite(values)] - values.max()
    rise = most
    while True:
        weights = np.exp(rise * below_top)
        if weights.sum() ** 2 >= _STAGE_SURVIVAL * len(weights) * np.sum(weights**2):
            return rise
        rise *= 0.85


def _resample(weights: Floats, count: int, rng: np.random.Generator) -> NDArray[np.intp]:
    """Stratified resampling, shuffled first so that the strata do not line up with the chains."""
    order = rng.permutation(np.flatnonzero(weights))
    edges = np.cumsum(weights[order])
    chosen = np.searchsorted(edges[:-1], (np.arange(count) + rng.random(count)) / count * edges[-1])
    return np.asarray(order[chosen])


def _run(
    log_likelihood: LogLikelihood, start: Floats, power: float, proposal: Proposal, steps: int, rng: np.random.Generator
) -> tuple[Floats, Floats, float]:
    """Return the thinned states (steps, chains, dimensions), their log-likelihoods, and the share of moves taken."""
    states, values = start.copy(), log_likelihood(start)
    visited, scores = np.empty((steps // _THINNING, *states.shape)), np.empty((steps // _THINNING, len(states)))
    moves = 0
    for step in range(steps):
        chains, trials, hastings = proposal.draw(states, rng)
        tried = log_likelihood(trials)
        taken = power * (tried - values[chains]) + hastings > -rng.standard_exponential(len(chains))
        moved = chains[taken]
        states[moved], values[moved] = trials[taken], tried[taken]
        moves += len(moved)
        if step % _THINNING == _THINNING - 1:
            visited[step // _THINNING], scores[step // _THINNING] = states, values
    return visited, scores, moves / (steps * len(states))


def _agreement(visited: Floats) -> tuple[float, float]:
    """The worst R-hat and effective sample size, from how far the chains' means lie apart and how far all drift."""
    # Only the 5th to 95th percentiles are reported, so one chain in a remote mode of no weight should not count.
    visited = visited.clip(*np.percentile(visited[::8], [2.5, 97.5], axis=(0, 1)))
    between = visited.mean(axis=0).var(axis=0) + 1e-30
    drift = visited.mean(axis=1).var(axis=0)
    within = visited.var(axis=0).mean(axis=0) + 1e-30
    effective = visited.shape[1] * (within + between) / between
    # The mean of many settled chains barely moves, so a little drift counts for much.
    return float(np.sqrt(1 + (between + 10 * drift) / within).max()), float(effective.min())
