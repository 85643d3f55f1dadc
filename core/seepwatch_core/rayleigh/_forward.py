"""Phase velocity of Rayleigh waves in flat elastic layers."""

import numpy as np
from numpy.typing import ArrayLike

from seepwatch_core._arrays import Floats, positive
from seepwatch_core._layers import layered_models
from seepwatch_core.rayleigh._solver import solve


def phase_velocity(
    thickness_m: ArrayLike,
    vs_m_s: ArrayLike,
    frequency_hz: ArrayLike,
    *,
    poisson: ArrayLike = 0.4,
    vp_m_s: ArrayLike | None = None,
    density_kg_m3: ArrayLike | None = None,
    mode: int = 0,
) -> Floats:
    """Phase velocity in m/s of one mode (0 is the fundamental) at each frequency, in any order.

    It is a root of the determinant of the layers' dynamic stiffness (Kausel and Roesset, 1981).

    The last Vs is the half-space's, so there is one thickness fewer. Either may be a batch with models on its leading
    axis; the result is then (models, frequencies). `poisson`, `vp_m_s` and `density_kg_m3` are one number, one a
    layer, or a batch. Unless given, Vp follows from `poisson`, and density is 770 log10(Vs) + 150.

    The result is NaN where the mode does not exist, because it would outrun the half-space's Vs and leak: below a
    higher mode's cut-off, and for the fundamental too at some frequencies if a layer is stiffer than the half-space.
    """
    thickness, vs, batch = layered_models(thickness_m, "vs_m_s", vs_m_s)
    frequency = positive("frequency_hz", frequency_hz)
    if frequency.ndim != 1:
        raise ValueError(f"frequency_hz must be one-dimensional, not of shape {frequency.shape}")
    if not isinstance(mode, int | np.integer) or mode < 0:
        raise ValueError(f"mode must be a whole number from 0, not {mode!r}")

    if vp_m_s is None:
        vp = vs * vp_over_vs(poisson, vs.shape[1])
    else:
        vp = _per_layer("vp_m_s", vp_m_s, vs)
        if (3 * vp**2 <= 4 * vs**2).any():
            raise ValueError(f"vp_m_s must exceed 1.155 times vs_m_s, not {(vp / vs).min():.3g} times")
    density = soil_density_kg_m3(vs) if density_kg_m3 is None else _per_layer("density_kg_m3", density_kg_m3, vs)
    result = solve(thickness, vs, vp, density, frequency, int(mode))
    return result if batch else result[0]


def vp_over_vs(poisson: ArrayLike, layers: int) -> Floats:
    """Vp / Vs = √((1 - ν) / (0.5 - ν)), for one Poisson's ratio or one a layer."""
    ratio = np.asarray(poisson, dtype=np.float64)
    if ratio.ndim > 2 or (ratio.ndim and ratio.shape[-1] not in (1, layers)):
        raise ValueError(f"poisson must be one number or one for each of {layers} layers, not of shape {ratio.shape}")
    valid = (ratio >= 0) & (ratio < 0.5)
    if not valid.all():
        raise ValueError(f"poisson must be at least 0 and below 0.5, not {ratio[~valid][0]:g}")
    return np.asarray(np.sqrt((1 - ratio) / (0.5 - ratio)))


def soil_density_kg_m3(vs_m_s: Floats) -> Floats:
    """770 log10(Vs) + 150, as in Laby (2016), held at its 10 m/s value below that so that it stays positive."""
    return np.asarray(770 * np.log10(np.maximum(vs_m_s, 10.0)) + 150)


def _per_layer(name: str, values: ArrayLike, vs: Floats) -> Floats:
    array, result = positive(name, values), np.empty_like(vs)
    try:
        result[:] = array
    except ValueError:
        raise ValueError(f"{name} has shape {array.shape}, which does not match {vs.shape[1]} layers") from None
    return result
