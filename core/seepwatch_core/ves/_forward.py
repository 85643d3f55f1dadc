"""Apparent resistivity of flat layers, by the Pekeris recursion."""

import numpy as np
from numpy.typing import ArrayLike

from seepwatch_core._arrays import Floats
from seepwatch_core._jit import kernel
from seepwatch_core._layers import layered_models
from seepwatch_core.ves._filter import hankel_filter
from seepwatch_core.ves._sounding import Electrodes


def apparent_resistivity(thickness_m: ArrayLike, resistivity_ohm_m: ArrayLike, electrodes: Electrodes) -> Floats:
    """Apparent resistivity in ohm m for each reading of `electrodes`, on the surface of flat layers.

    The resistivity transform follows Pekeris (1940), from the half-space up: T ← (T + ρ t) / (1 + T t / ρ), with
    t = tanh(λh). A linear filter turns it into readings, as in Ghosh (1971).

    The last resistivity is the half-space's, so there is one thickness fewer. Either argument may be a batch with
    models on its leading axis; the result is then (models, readings).
    """
    thickness, resistivity, batch = layered_models(thickness_m, "resistivity_ohm_m", resistivity_ohm_m)
    result = respond(thickness, resistivity, *hankel_filter(electrodes))
    return result if batch else result[0]


def respond(thickness_m: Floats, resistivity_ohm_m: Floats, wavenumber: Floats, weights: Floats) -> Floats:
    """`apparent_resistivity` of a contiguous batch that is known to be valid, through a ready filter."""
    result = np.empty((len(resistivity_ohm_m), len(weights)))
    _filter_transforms(thickness_m, resistivity_ohm_m, wavenumber, weights, np.empty(len(wavenumber)), result)
    return result


@kernel(fastmath={"contract"}, inline="always")
def _decay_minus_one(y: float) -> float:
    """exp(-y) - 1 for y >= 0, in plain arithmetic, so that the calling loop is vectorised."""
    x = (y if y < 40.0 else 40.0) * (-1 / 64)
    m = x * (1 + x * (1 / 2 + x * (1 / 6 + x * (1 / 24 + x * (1 / 120 + x * (1 / 720 + x * (1 / 5040)))))))
    for _ in range(6):
        m *= m + 2
    return m


@kernel(fastmath={"contract", "reassoc"})
def _filter_transforms(
    thickness: Floats, resistivity: Floats, wavenumber: Floats, weights: Floats, transform: Floats, result: Floats
) -> None:
    for model in range(len(resistivity)):
        for j in range(len(wavenumber)):
            transform[j] = resistivity[model, -1]
        for layer in range(thickness.shape[1] - 1, -1, -1):
            rho, twice_thickness = resistivity[model, layer], 2 * thickness[model, layer]
            for j in range(len(wavenumber)):
                m = _decay_minus_one(twice_thickness * wavenumber[j])  # tanh = -m / (2 + m)
                below = transform[j]
                transform[j] = rho * (below * (2 + m) - rho * m) / (rho * (2 + m) - below * m)
        for reading in range(len(weights)):
            total = 0.0
            for j in range(len(wavenumber)):
                total += weights[reading, j] * transform[j]
            result[model, reading] = total
