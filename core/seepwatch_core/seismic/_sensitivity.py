"""The depths that a change of velocity speaks for."""

import numpy as np
from numpy.typing import ArrayLike

from seepwatch_core._arrays import Floats, positive
from seepwatch_core.rayleigh import phase_velocity

_SOFTER = 0.01


def depth_sensitivity(edges_m: ArrayLike, band_hz: tuple[float, float], vs_m_s: float) -> Floats:
    """d(dv/v) / d ln Vs of each cell between `edges_m`, from 0 down. The last stands for all below, so they sum to 1.

    This takes the coda for fundamental Rayleigh waves in uniform ground. Each frequency weighs as its square,
    as it does in stretching a whitened correlation.
    """
    thickness_m = positive("the cells' thickness", np.diff(np.asarray(edges_m, dtype=np.float64)))
    frequency_hz, cells = np.linspace(*band_hz, 12), len(thickness_m)
    models = vs_m_s * (1 - _SOFTER * np.eye(cells + 1, cells, -1))
    velocity = phase_velocity(np.tile(thickness_m[:-1], (cells + 1, 1)), models, frequency_hz, density_kg_m3=1800)
    slope = np.log(velocity[0] / velocity[1:]) @ frequency_hz**2
    return np.asarray(slope / slope.sum())


def band_sensitivity(edges_m: ArrayLike, middle_hz: ArrayLike, thickness_m: ArrayLike, vs_m_s: ArrayLike) -> Floats:
    """d(dv/v) / d ln Vs in layered ground, as band x cell. The last cell stands for all below, so each row sums to 1.

    The coda is taken for fundamental Rayleigh waves. A wave arrives at its group time r / U while its phase goes by
    r / c, so a stretch measures (U / c) d ln c, which is d ln f at a fixed wavelength.
    A profile is made to stiffen with depth, since a soft layer traps waves that no geophone at the surface records.
    """
    from scipy.optimize import isotonic_regression

    edges = np.asarray(edges_m, dtype=np.float64)
    positive("the cells' thickness", np.diff(edges))
    tops_m, vs = np.append(0, np.cumsum(np.asarray(thickness_m, np.float64))), positive("vs_m_s", vs_m_s)
    if tops_m.shape != vs.shape:
        raise ValueError(f"{len(vs)} values of vs_m_s need {len(vs) - 1} of thickness_m, not {len(tops_m) - 1}")
    fine_m = np.union1d(edges[:-1].round(6), tops_m.round(6))
    layer, cell = (np.searchsorted(tops.round(6), fine_m, "right") - 1 for tops in (tops_m, edges[:-1]))
    rising = isotonic_regression(vs, weights=np.diff(tops_m, append=2 * tops_m[-1] + 1)).x[layer]
    cells = len(edges) - 1
    nudges = np.append(np.full(cells - 1, -_SOFTER), _SOFTER)  # neither can cut a surface wave off
    models = rising * np.exp(np.eye(cells + 1, cells, -1) * nudges)[:, cell]
    velocity = phase_velocity(np.tile(np.diff(fine_m), (cells + 1, 1)), models, middle_hz, density_kg_m3=1800)
    slope = np.log(velocity[1:] / velocity[0]).T / nudges
    return np.asarray(slope / slope.sum(axis=1, keepdims=True))
