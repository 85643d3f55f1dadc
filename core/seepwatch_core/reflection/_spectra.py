"""Spectral decomposition of a short window, and a bed's thickness from its notches (Partyka et al. 1999)."""

import numpy as np
from numpy.typing import ArrayLike

from seepwatch_core._arrays import Floats, positive
from seepwatch_core.reflection._traces import Complexes, as_traces, balanced, smoothed, smoother

_TAPERED = 0.1  # of the window, at each end
_NOTCH_DEPTH = np.log(4)  # in power
_LEAST_LIKENESS = 0.6


def ricker(peak_hz: float, interval_s: float) -> Floats:
    """A zero-phase Ricker wavelet, (1 - 2 (pi f t)²) exp(-(pi f t)²), centred on its middle sample."""
    step = (positive("peak_hz", peak_hz) * positive("interval_s", interval_s)).item()
    if not 1e-5 < step < 0.5:
        raise ValueError(f"a wavelet of {peak_hz:g} Hz cannot be sampled every {1000 * interval_s:g} ms")
    reach = int(np.ceil(2 / step))
    square = (np.pi * step * np.arange(-reach, reach + 1)) ** 2
    return np.asarray((1 - 2 * square) * np.exp(-square))


def decompose(windows: ArrayLike, interval_s: float, frequency_hz: ArrayLike) -> Complexes:
    """The spectrum of each row at any frequencies, in the samples' unit x s. Phase is counted from the row's middle.

    The outer tenth at each end is tapered.
    """
    rows, frequency = as_traces(windows), np.atleast_1d(np.asarray(frequency_hz, dtype=np.float64))
    _check_frequencies(frequency, interval_s)
    count = rows.shape[1]
    angle = -2 * np.pi * interval_s * np.outer(np.arange(count) - (count - 1) / 2, frequency)
    basis = np.exp(1j * angle) * (interval_s * _taper(count))[:, None]
    return np.asarray(rows @ basis.view(np.float64)).view(np.complex128)


def _check_frequencies(frequency_hz: Floats, interval_s: float) -> None:
    nyquist_hz = 0.5 / positive("interval_s", interval_s).item()
    if len(bad := frequency_hz[~((frequency_hz >= 0) & (frequency_hz <= nyquist_hz * (1 + 1e-9)))]):
        raise ValueError(f"{bad[0]:g} Hz is not between 0 and the Nyquist frequency, {nyquist_hz:g} Hz")


def _taper(count: int) -> Floats:
    inside = np.minimum(np.arange(count), np.arange(count)[::-1]) + 0.5
    return np.asarray(np.sin(np.pi / 2 * np.minimum(inside / (_TAPERED * count), 1)) ** 2)


def signal_band_hz(windows: ArrayLike, interval_s: float, range_db: float = 20) -> tuple[float, float]:
    """Where the rows' mean power, less any white noise, is within `range_db` of its peak and above that noise."""
    rows = balanced(as_traces(windows))
    size = max(2 * rows.shape[1], 512)
    frequency_hz = np.fft.rfftfreq(size, positive("interval_s", interval_s).item())
    rows = (rows - rows.mean(axis=1, keepdims=True)) * _taper(rows.shape[1])
    power = smoothed(np.mean(np.abs(np.fft.rfft(rows, size)) ** 2, axis=0), smoother("triangle", 3), 0)
    noise = np.quantile(power, 0.2)
    clear = np.flatnonzero(power >= min(max(noise + power.max() / 10 ** (range_db / 10), 2 * noise), power.max() / 2))
    low = min(max(clear[0], 1), len(power) - 2)
    return float(frequency_hz[low]), float(frequency_hz[max(clear[-1], low + 1)])


def notch_thickness_s(windows: ArrayLike, interval_s: float, band_hz: tuple[float, float]) -> Floats:
    """Each row's two-way bed thickness: one over the spacing of its notches.

    It is NaN unless the band holds two or more notches, 6 dB deep and evenly spaced from edge to edge.
    """
    rows, (low, high) = as_traces(windows), band_hz
    _check_frequencies(np.array(band_hz, dtype=np.float64), interval_s)
    if low >= high:
        raise ValueError(f"a band must run from low to high, not from {low:g} to {high:g} Hz")
    duration_s = rows.shape[1] * interval_s
    # A notch on the band's edge shows only against what lies beyond it.
    margin = 0.05 * (high - low)
    count = int(np.clip(8 * (high - low) * duration_s, 256, 2048))
    frequency = np.linspace(max(low - margin, low / 2), min(high + margin, 0.5 / interval_s), count)
    parts = np.array_split(decompose(rows, interval_s, frequency), max(len(rows) * count >> 16, 1))
    spacing = np.concatenate([_spacing(part, frequency, low, high) for part in parts])
    return np.where(spacing * duration_s > 1, 1 / spacing, np.nan)


def _spacing(spectra: Complexes, frequency: Floats, low: float, high: float) -> Floats:
    power = spectra.real**2 + spectra.imag**2
    level = np.log(power + 1e-20 * power.max(axis=1, keepdims=True, initial=0) + 1e-300)
    # The wavelet's slope would push a shallow notch aside. This trend is exact for a Ricker, and close for others.
    position = frequency / frequency[-1]
    trend = np.linalg.qr(np.column_stack([position**0, position**2, np.log(position + 1e-3)]))[0]
    level -= level @ trend @ trend.T
    rim = np.minimum(np.maximum.accumulate(level, axis=1), np.maximum.accumulate(level[:, ::-1], axis=1)[:, ::-1])
    middle = level[:, 1:-1]
    row, cell = np.nonzero((middle < level[:, :-2]) & (middle <= level[:, 2:]) & (middle < rim[:, 1:-1] - _NOTCH_DEPTH))
    before, at, after = (np.exp(level[row, cell + shift]) for shift in range(3))
    step = frequency[1] - frequency[0]
    notch = frequency[cell + 1] + step * (before - after) / (2 * (before - 2 * at + after))
    is_in_band = (notch > low - step) & (notch < high + step)
    row, notch = row[is_in_band], notch[is_in_band]

    found = np.bincount(row, minlength=len(level))
    has_two = np.flatnonzero(found >= 2)
    end = np.cumsum(found)[has_two]
    first, last = notch[end - found[has_two]], notch[end - 1]
    spacing = np.full(len(level), np.nan)
    spacing[has_two] = gap = (last - first) / (found[has_two] - 1)
    is_uneven = (row[1:] == row[:-1]) & (np.abs(np.diff(notch) / spacing[row[1:]] - 1) > 0.2)
    ripple = -np.cos(2 * np.pi * (frequency - first[:, None]) / gap[:, None])
    ripple -= ripple @ trend @ trend.T
    seen = level[has_two]
    likeness = np.sum(ripple * seen, axis=1) / np.linalg.norm(ripple, axis=1) / np.linalg.norm(seen, axis=1)
    spacing[has_two[likeness < _LEAST_LIKENESS]] = spacing[row[1:][is_uneven]] = np.nan
    return spacing
