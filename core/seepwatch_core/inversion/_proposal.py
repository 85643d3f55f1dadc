"""Metropolis moves in the unit cube that learn the shape of their target.

Equivalent layer models lie along several thin ridges, which one Gaussian cannot follow. A Gaussian mixture fitted to
earlier states can, and it also carries chains between separate modes. A step within a component is the
preconditioned Crank-Nicolson move (Cotter, Roberts, Stuart and White 2013), and the differences of states are
ter Braak's (2006).
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from seepwatch_core._arrays import Floats
from seepwatch_core._jit import kernel

_COMPONENTS = 16
_FIT_ROUNDS = 5
# Of each covariance. A mixture fitted to the chains' own past has light tails, and would keep them from the ends of
# the ridges: the intervals then come out a tenth too narrow.
_WIDENING = 1.6
# Cumulative shares of the moves: a fresh draw from the mixture, a step within the chain's own component, a scaled
# difference of two earlier states, and (the rest) a change to one coordinate.
_FRESH, _WITHIN, _DIFFERENCE = 0.3, 0.8, 0.9


@dataclass(frozen=True, eq=False)
class Proposal:
    """The mixture has components on the first axis; `root` is the Cholesky factor of each covariance."""

    archive: Floats
    weight: Floats
    mean: Floats
    root: Floats
    inverse_root: Floats
    log_peak: Floats

    @classmethod
    def fit(cls, states: Floats, rng: np.random.Generator) -> Self:
        """Fit the mixture by stochastic expectation-maximisation, from clusters about random states."""
        centres = states[rng.integers(len(states), size=_COMPONENTS)]
        label = (np.einsum("kd,kd->k", centres, centres) - 2 * np.einsum("nd,kd->nk", states, centres)).argmin(axis=1)
        for _ in range(_FIT_ROUNDS):
            mixture = cls._of_clusters(states, label)
            label = _assign(states, mixture.mean, mixture.inverse_root, mixture.log_peak, rng.random(len(states)))[0]
        return cls._of_clusters(states, label)

    @classmethod
    def _of_clusters(cls, states: Floats, label: NDArray[np.int64]) -> Self:
        count, mean, covariance = _moments(states, label)
        identity = np.eye(states.shape[1])
        # Small clusters get a fuller diagonal, since their thinnest directions are chance.
        padding = (1e-4 + (len(identity) / np.maximum(count, 1)) ** 3)[:, None, None] * covariance + 1e-12
        root = np.linalg.cholesky(_WIDENING * covariance + padding * identity)
        weight = np.where(count > 1, count, 1e-200) / count[count > 1].sum()
        log_peak = np.log(weight) - np.log(np.einsum("kdd->kd", root)).sum(axis=1)
        lower, inverse = (np.asarray(array, dtype=np.float64) for array in (root, np.linalg.inv(root)))
        return cls(states, weight, mean, lower, inverse, log_peak)

    def draw(self, states: Floats, rng: np.random.Generator) -> tuple[NDArray[np.intp], Floats, Floats]:
        """Return the chains whose move stays in the cube, their trial states, and the log Hastings ratios."""
        uniform, normal = rng.random((5, len(states))), rng.standard_normal(states.shape)
        own, log_density = _assign(states, self.mean, self.inverse_root, self.log_peak, uniform[0])
        trials, inside = _move(states, own, self.archive, self.weight, self.mean, self.root, uniform, normal)
        chains = np.flatnonzero(inside)
        trials = trials[chains]
        trial_density = _assign(trials, self.mean, self.inverse_root, self.log_peak, uniform[0])[1]
        # The two mixture moves leave the mixture unchanged; the other two are symmetric.
        return chains, trials, (log_density[chains] - trial_density) * (uniform[1, chains] < _WITHIN)


@kernel()
def _moments(states: Floats, label: NDArray[np.int64]) -> tuple[Floats, Floats, Floats]:
    d = states.shape[1]
    count, mean, covariance = np.zeros(_COMPONENTS), np.zeros((_COMPONENTS, d)), np.zeros((_COMPONENTS, d, d))
    for n in range(len(states)):
        k = label[n]
        count[k] += 1
        for i in range(d):
            mean[k, i] += (states[n, i] - mean[k, i]) / count[k]
    for n in range(len(states)):
        k = label[n]
        for i in range(d):
            offset = (states[n, i] - mean[k, i]) / count[k]
            for j in range(d):
                covariance[k, i, j] += offset * (states[n, j] - mean[k, j])
    return count, mean, covariance


@kernel(fastmath={"contract"})
def _assign(
    states: Floats, mean: Floats, inverse_root: Floats, log_peak: Floats, uniform: Floats
) -> tuple[NDArray[np.int64], Floats]:
    """For each state, a component drawn by its share of the density there, and the mixture's log density."""
    size, d = states.shape
    label, log_density = np.empty(size, dtype=np.int64), np.empty(size)
    columns, logs, z, share = np.empty((d, size)), np.empty((_COMPONENTS, size)), np.empty(size), np.empty(_COMPONENTS)
    for n in range(size):
        for i in range(d):
            columns[i, n] = states[n, i]
    for k in range(_COMPONENTS):
        for n in range(size):
            logs[k, n] = log_peak[k]
        for i in range(d):
            for n in range(size):
                z[n] = 0.0
            for j in range(i + 1):
                factor, centre = inverse_root[k, i, j], mean[k, j]
                for n in range(size):
                    z[n] += factor * (columns[j, n] - centre)
            for n in range(size):
                logs[k, n] -= z[n] * z[n] / 2
    for n in range(size):
        top, total = -np.inf, 0.0
        for k in range(_COMPONENTS):
            top = max(top, logs[k, n])
        for k in range(_COMPONENTS):
            total += np.exp(logs[k, n] - top) if logs[k, n] > top - 12 else 0.0
            share[k] = total
        chosen = 0
        for k in range(_COMPONENTS - 1):
            chosen += share[k] <= uniform[n] * total
        label[n], log_density[n] = chosen, top + np.log(total)
    return label, log_density


@kernel()
def _move(
    states: Floats,
    own: NDArray[np.int64],
    archive: Floats,
    weight: Floats,
    mean: Floats,
    root: Floats,
    uniform: Floats,
    normal: Floats,
) -> tuple[Floats, NDArray[np.bool_]]:
    d = states.shape[1]
    trials, inside = np.empty(states.shape), np.empty(len(states), dtype=np.bool_)
    for n in range(len(states)):
        kind, size, first, second = uniform[1, n], uniform[2, n], uniform[3, n], uniform[4, n]
        if kind < _WITHIN:
            k, step = own[n], np.exp(-2.5 * size * size)
            if kind < _FRESH:
                k, step = 0, 1.0
                while k < _COMPONENTS - 1 and first >= weight[k]:
                    first -= weight[k]
                    k += 1
            memory = np.sqrt(1 - step * step)
            for i in range(d):
                noise = 0.0
                for j in range(i + 1):
                    noise += root[k, i, j] * normal[n, j]
                trials[n, i] = mean[k, i] + memory * (states[n, i] - mean[k, i]) + step * noise
        elif kind < _DIFFERENCE:
            a, b, step = int(first * len(archive)), int(second * len(archive)), np.exp(-1 - 3 * size)
            for i in range(d):
                trials[n, i] = states[n, i] + step * (archive[a, i] - archive[b, i])
        else:
            for i in range(d):
                trials[n, i] = states[n, i]
            trials[n, int(first * d)] += 0.5 * np.exp(-3 * size) * normal[n, 0]
        inside[n] = True
        for i in range(d):
            inside[n] &= 0 <= trials[n, i] <= 1
    return trials, inside
