"""An inverse problem as the search, the polish and the sampler see it: residuals, a box, and errors.

The likelihood is Gaussian out to two standard errors and falls as the fourth power beyond. On clean data it gives
nearly the Gaussian answer, while the pull of a wild reading fades with its distance. For z standard errors:

    -ln L = z² / 2 up to z = 2, and 2 + 4 ln(z / 2) beyond
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from seepwatch_core._arrays import Floats
from seepwatch_core._jit import kernel

KNEE = 2.0
_LARGEST_ERROR_FACTOR = 200.0
_MISSING_RESIDUAL = 3.0  # steers a search away from models that cannot predict a reading


@dataclass(frozen=True, eq=False)
class Problem:
    """`residuals` maps parameters (models, p) to predicted minus observed (models, n), NaN where it cannot predict.

    The prior is uniform within `bounds` (p, 2); equal bounds fix a parameter. Readings whose `group` is -1 have the
    standard error `error`. For the others that is the least it can be: each group has an unknown factor above one.
    A point is the free parameters, scaled to the unit cube.
    """

    residuals: Callable[[Floats], Floats]
    bounds: Floats
    error: Floats
    group: NDArray[np.int64]

    @cached_property
    def free(self) -> NDArray[np.intp]:
        return np.flatnonzero(self.bounds[:, 1] > self.bounds[:, 0])

    @cached_property
    def groups(self) -> int:
        return int(self.group.max()) + 1

    def parameters(self, points: Floats) -> Floats:
        return _stretch(points, self.bounds, self.free)

    def finite_residuals(self, points: Floats) -> Floats:
        residuals = self.residuals(self.parameters(points))
        return np.where(np.isnan(residuals), _MISSING_RESIDUAL, residuals)

    def misfit_percent(self, points: Floats) -> Floats:
        """The error-weighted RMS of the residuals, times 100."""
        squares = np.einsum("kn,n->k", self.finite_residuals(points) ** 2, self.error**-2.0)
        return np.asarray(100 * np.sqrt(squares / np.sum(self.error**-2.0)))

    def log_likelihood(self, states: Floats) -> Floats:
        """Of states, which are points followed by one coordinate for each group's error factor."""
        residuals = self.residuals(self.parameters(states))
        return -robust_loss(residuals, self.error, self.group, self.log_factors(states))

    def log_factors(self, states: Floats) -> Floats:
        return np.asarray(states[:, len(self.free) :] * np.log(_LARGEST_ERROR_FACTOR))

    def states(self, points: Floats, log_factors: Floats) -> Floats:
        return np.concatenate([points, np.minimum(log_factors / np.log(_LARGEST_ERROR_FACTOR), 1)], axis=-1)

    def errors(self, log_factors: Floats) -> Floats:
        """Each reading's standard error (models, n) under the given factors (models, groups)."""
        padded = np.hstack([log_factors, np.zeros((len(log_factors), 1))])
        return np.asarray(self.error * np.exp(padded)[:, self.group])

    def profile_loss(self, residuals: Floats) -> Floats:
        """Minus the log-likelihood, at the likeliest error factors."""
        return robust_loss(residuals, self.error, self.group, self.likeliest_log_factors(residuals))

    def likeliest_log_factors(self, residuals: Floats) -> Floats:
        result = np.empty((len(residuals), self.groups))
        for group in range(self.groups):
            squares = (residuals / self.error)[:, self.group == group] ** 2
            variance = np.maximum(squares.mean(axis=1, keepdims=True), 1)
            for _ in range(8):
                variance = np.maximum(np.minimum(squares, KNEE**2 * variance).mean(axis=1, keepdims=True), 1)
            result[:, group] = np.log(variance[:, 0]) / 2
        return result


@kernel()
def _stretch(points: Floats, bounds: Floats, free: NDArray[np.intp]) -> Floats:
    parameters = np.empty((len(points), len(bounds)))
    for model in range(len(points)):
        for j in range(len(bounds)):
            parameters[model, j] = bounds[j, 0]
        for j in range(len(free)):
            parameters[model, free[j]] += points[model, j] * (bounds[free[j], 1] - bounds[free[j], 0])
    return parameters


@kernel()
def robust_loss(residuals: Floats, error: Floats, group: NDArray[np.int64], log_factors: Floats) -> Floats:
    """Minus the log-likelihood of each model, up to a constant; infinite where a residual is NaN."""
    loss = np.empty(len(residuals))
    for model in range(len(residuals)):
        total, excess, current, log_factor, scale = 0.0, 1.0, -1, 0.0, 1.0
        for i in range(len(error)):
            if group[i] != current:
                current = group[i]
                log_factor = log_factors[model, current] if current >= 0 else 0.0
                scale = np.exp(-log_factor)
            z = abs(residuals[model, i]) * scale / error[i]
            core = KNEE if z > KNEE else z
            total += core * core / 2 + log_factor
            excess *= z / KNEE if z > KNEE else 1.0  # a running product saves a logarithm a reading
            if excess > 1e200:
                total, excess = total + KNEE**2 * np.log(excess), 1.0
        loss[model] = total + KNEE**2 * np.log(excess) if total == total else np.inf
    return loss
