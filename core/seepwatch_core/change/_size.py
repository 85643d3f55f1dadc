"""The size of a change in one zone, by the full forward model."""

import numpy as np

from seepwatch_core._arrays import Floats
from seepwatch_core.change._cells import Box
from seepwatch_core.change._constants import MODEL_ERROR
from seepwatch_core.change._match import Match
from seepwatch_core.change._method import Method

MODELLED_SHARES = np.array([0.05, 0.15, 0.3, 0.5, 0.75, 1])  # of the possible sizes; the response between is smooth
STEPS = 400
REPRODUCED_SHARE = 0.5  # of what the linear match explained


def fit_size(
    method: Method, zone: int, error: Floats, found: Match, box: Box | None = None
) -> tuple[Floats, Floats] | None:
    """The size's 5th, 50th and 95th percentile, and what it does to the readings.

    None if no possible size reproduces the change. A `box` is a closer outline of the zone.
    """
    low, high = method.property.possible_sizes
    modelled = np.concatenate([low * MODELLED_SHARES[::-1], [0], high * MODELLED_SHARES])
    inside = box.inside if box else method.cells().zones[zone]
    if (responses := method.responses.get(inside.tobytes())) is None:
        responses = method.responses[inside.tobytes()] = method.respond(np.outer(modelled, inside))
    sizes = np.linspace(low, high, STEPS)
    blend = np.array([np.interp(sizes, modelled, row) for row in np.eye(len(modelled))])
    pulls = np.array([found.precision.times(response) for response in responses])
    gain = 2 * (pulls @ error) @ blend - ((pulls @ responses.T @ blend) * blend).sum(axis=0)

    best, information = int(np.argmax(gain)), found.information[zone]
    if best in (0, STEPS - 1) or gain[best] + 1 < REPRODUCED_SHARE * information * found.sizes[0, zone] ** 2:
        return None
    variance = found.size_errors[0, zone] ** 2 + (MODEL_ERROR * found.sizes[0, zone]) ** 2
    likelihood = np.exp((gain - gain[best]) / (2 * information * variance))
    below = (np.cumsum(likelihood) - likelihood / 2) / likelihood.sum()
    low, high = np.interp([0.05, 0.95], below, sizes)
    return np.array([min(low, sizes[best]), sizes[best], max(high, sizes[best])]), blend[:, best] @ responses
