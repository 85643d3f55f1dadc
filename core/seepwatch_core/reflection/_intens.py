"""Integrated energy spectra (INTENS) and their principal components (Budi 2011).

INTENS(f) = 100 x the integral of |A|² from the band's low edge to f / the same over the whole band.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from seepwatch_core._arrays import Floats
from seepwatch_core.reflection._spectra import decompose


def intens(windows: ArrayLike, interval_s: float, frequency_hz: ArrayLike) -> Floats:
    """For each row, the percentage of the band's energy that lies at or below each frequency; NaN if it has none."""
    frequency = np.asarray(frequency_hz, dtype=np.float64)
    if frequency.ndim != 1 or len(frequency) < 2 or not (np.diff(frequency) > 0).all():
        raise ValueError(
            f"frequency_hz must be two or more rising values, not {np.array2string(frequency, threshold=6)}"
        )
    spectra = decompose(windows, interval_s, frequency)
    energy = np.cumsum((spectra.real**2 + spectra.imag**2) * np.gradient(frequency), axis=1)
    return np.asarray(100 * energy / np.where(energy[:, -1:] > 0, energy[:, -1:], np.nan))


@dataclass(frozen=True, eq=False)
class Components:
    """The rows of `loadings` are unit vectors over frequency, strongest first, about the curve `reference`.

    Each is signed so that its lowest-frequency lobe is positive: a high first score means energy at low frequencies.
    """

    reference: Floats
    loadings: Floats
    explained_percent: Floats

    def scores(self, curves: ArrayLike, count: int = 6) -> Floats:
        """The first `count` components of each INTENS curve, in percent."""
        return (np.asarray(curves, dtype=np.float64) - self.reference) @ self.loadings[:count].T


def principal_components(chunks: Iterable[ArrayLike], reference: ArrayLike | None = None) -> Components:
    """Of INTENS curves that come in chunks of rows, about their mean or a wavelet's curve. Rows of NaN are left out."""
    count, origin, total, products = 0, np.zeros(0), np.zeros(0), np.zeros(0)
    for chunk in chunks:
        curves = np.atleast_2d(np.asarray(chunk, dtype=np.float64))
        if not len(curves := curves[np.isfinite(curves).all(axis=1)]):
            continue
        if not count:  # sums about a typical curve lose no digits
            origin = curves[0] if reference is None else np.asarray(reference, dtype=np.float64).ravel()
            if origin.shape != curves[0].shape or not np.isfinite(origin).all():
                raise ValueError(f"the reference must be a finite curve of {curves.shape[1]} values")
            total, products = np.zeros(len(origin)), np.zeros((len(origin), len(origin)))
        curves = curves - origin
        count, total, products = count + len(curves), total + curves.sum(axis=0), products + curves.T @ curves
    if count < 2:
        raise ValueError(f"components need two or more traces with energy in the window and band, not {count}")
    shift = total / count if reference is None else np.zeros_like(total)
    variance, vectors = np.linalg.eigh(products / count - np.outer(shift, shift))
    variance, loadings = np.maximum(variance[::-1], 0), vectors.T[::-1]
    if variance.sum() < 1e-16:
        raise ValueError("every trace has the same spectrum in the window, so there is nothing to map")
    size = np.abs(loadings)
    first_lobe = np.argmax(size > 0.3 * size.max(axis=1, keepdims=True), axis=1)
    signs = np.sign(loadings[np.arange(len(loadings)), first_lobe])
    return Components(origin + shift, loadings * signs[:, None], 100 * variance / variance.sum())
