"""One dv/v from several pairs of channels."""

import math
from collections.abc import Sequence

from seepwatch_core.seismic._noise import VelocityChange

_LEAST_ERROR = 1e-4  # a stack measured against itself has no error, and would take all the weight


def mean_change(pairs: Sequence[VelocityChange]) -> VelocityChange:
    """The inverse-variance mean, with the pairs' mean coherence.

    Where pairs disagree by more than their errors, the mean's error grows by √(χ² / (n - 1)) (Birge, 1932).
    """
    if not pairs:
        raise ValueError("a mean needs at least one pair")
    weighted = [(pair.change, max(pair.error, _LEAST_ERROR) ** -2) for pair in pairs]
    total = sum(weight for _, weight in weighted)
    mean = sum(change * weight for change, weight in weighted) / total
    scatter = sum((change - mean) ** 2 * weight for change, weight in weighted) / max(len(pairs) - 1, 1)
    return VelocityChange(mean, math.sqrt(max(scatter, 1) / total), sum(pair.coherence for pair in pairs) / len(pairs))
