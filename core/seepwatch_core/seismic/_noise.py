"""Correlation of ambient noise, and the change of velocity between two correlations."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from seepwatch_core._arrays import Floats, positive

Phases = NDArray[np.complex64]

_WINDOW_LAGS = 10  # a window is this many times the longest lag
LARGEST_CHANGE = 0.25
_UPSAMPLING = 16
_TONE_REACH, _TONE_SKIRT = 30, 3  # frequency bins
_TONE_RATIO = 2.5  # in amplitude, against the median within reach


@dataclass(frozen=True)
class NoiseBand:
    """The frequencies that are correlated, and the lags that are compared, on both sides of zero."""

    band_hz: tuple[float, float]
    coda_s: tuple[float, float]

    def __post_init__(self) -> None:
        (low_hz, high_hz), (first_s, last_s) = self.band_hz, self.coda_s
        if not 0 < 1.2 * low_hz <= high_hz < np.inf:
            raise ValueError(f"band_hz must rise by at least a fifth, from above zero, not {self.band_hz}")
        if not (first_s >= 0 and first_s + 2 / low_hz <= last_s < np.inf):
            raise ValueError(
                f"coda_s must span at least {2 / low_hz:g} s, two of the longest periods, not {self.coda_s}"
            )

    @property
    def window_s(self) -> float:
        """A whole, even number of seconds. One starts every half of this."""
        return float(2 * np.ceil(_WINDOW_LAGS * self.coda_s[1] / 2))

    @property
    def lowest_rate_hz(self) -> float:
        return 2.2 * self.band_hz[1]

    @property
    def least_coherence(self) -> float:
        """Below this a stretch is not to be trusted. Unrelated stacks reach two thirds of it at some stretch."""
        freedom = 4 * (self.band_hz[1] - self.band_hz[0]) * (self.coda_s[1] - self.coda_s[0])
        return float(np.clip(6.2 / np.sqrt(freedom), 0.6, 0.95))

    @property
    def lag_s(self) -> Floats:
        """Of a correlation's samples."""
        step_s = self.window_s / self._samples
        reach = int(np.ceil((1.1 + LARGEST_CHANGE) * self.coda_s[1] / step_s))
        return np.asarray(np.arange(-reach, reach + 1) * step_s)

    @property
    def _samples(self) -> int:
        return int(np.ceil(3 * self.band_hz[1] * self.window_s))

    @property
    def _bins(self) -> NDArray[np.intp]:
        return np.arange(round(self.band_hz[0] * self.window_s), round(self.band_hz[1] * self.window_s) + 1)

    @property
    def _taper(self) -> Floats:
        count = len(self._bins)
        edge = np.minimum(np.arange(count), np.arange(count)[::-1]) + 0.5
        return np.asarray(np.sin(np.pi / 2 * np.minimum(edge / (0.15 * count), 1)) ** 2)


@dataclass(frozen=True)
class VelocityChange:
    """`change` is dv/v as a fraction, negative where waves have slowed, and `error` its standard deviation.

    `coherence` is the correlation coefficient after stretching. `change` is NaN if the best fit is at the search's end.
    """

    change: float
    error: float
    coherence: float


def whiten(samples: ArrayLike, rate_hz: float, start_s: float, span_s: float, band: NoiseBand) -> Phases:
    """The phase spectrum of each window of a span, as window x frequency. The samples begin `start_s` into the span.

    Dropping the amplitudes makes a correlation independent of how loud each source is, and of its spectrum (Bensen
    and others 2007). A window that is not wholly covered by finite samples is zero, so a channel's pieces add up.
    """
    from scipy import fft

    values = np.asarray(samples, dtype=np.float32)
    if positive("rate_hz", rate_hz)[0] < band.lowest_rate_hz:
        raise ValueError(f"rate_hz must be at least {band.lowest_rate_hz:g} Hz for this band, not {rate_hz:g}")
    width, bins = round(band.window_s * rate_hz), band._bins
    exact = (np.arange(max(int(2 * span_s / band.window_s) - 1, 0)) * band.window_s / 2 - start_s) * rate_hz
    first = np.round(exact).astype(int)
    phases = np.zeros((len(first), len(bins)), np.complex64)
    inside = np.flatnonzero((first >= 0) & (first + width <= len(values)))
    if len(inside):
        windows = np.lib.stride_tricks.sliding_window_view(values, width)[first[inside]]
        windows *= np.hanning(width + 1)[:-1].astype(np.float32)
        spectra = fft.rfft(windows)[:, bins] * np.exp(2j * np.pi / width * np.outer((exact - first)[inside], bins))
        size = np.nan_to_num(np.abs(spectra))
        with np.errstate(invalid="ignore", divide="ignore"):
            phases[inside] = np.where((size > 0) & ~_has_tone(size), spectra / size, 0)
    return phases


def _has_tone(size: Floats) -> NDArray[np.bool_]:
    """By frequency. A machine is coherent at any lag, and a drift in its speed would pass for a stretch."""
    share = np.mean(size / np.maximum(size.mean(axis=1, keepdims=True), 1e-300), axis=0)
    around = np.lib.stride_tricks.sliding_window_view(np.pad(share, _TONE_REACH, "reflect"), 2 * _TONE_REACH + 1)
    is_peak = share > _TONE_RATIO * np.median(around, axis=1)
    return np.convolve(is_peak, np.ones(2 * _TONE_SKIRT + 1), "same") > 0


def correlate(first: Phases, second: Phases, band: NoiseBand) -> tuple[Floats, float]:
    """The mean correlation at `band.lag_s`, and the seconds of data in it. At a positive lag, `second` is later.

    Its spectrum is the mean over the windows of conj(first) x second, tapered at the band's edges.
    """
    windows = int(np.count_nonzero(first.any(axis=1) & second.any(axis=1)))
    bins, taper = band._bins, band._taper
    spectrum = np.zeros(band._samples // 2 + 1, np.complex128)
    spectrum[bins] = (first.conj() * second).sum(axis=0) * taper / (max(windows, 1) * taper.sum())
    reach = len(band.lag_s) // 2
    circular = np.fft.irfft(spectrum, band._samples) * band._samples / 2
    return circular[np.arange(-reach, reach + 1)], windows * band.window_s / 2


def stretch(reference: ArrayLike, current: ArrayLike, band: NoiseBand) -> VelocityChange:
    """Find the dv/v, within 25%, for which current(t) is most like reference(t (1 + dv/v)) over the coda.

    This is plain stretching (Sens-Schönfelder and Wegler 2006), which trusts the clocks. `band_changes` does not.
    """
    lag_s, before, now = band.lag_s, np.asarray(reference, np.float64), np.asarray(current, np.float64)
    if not (before.shape == now.shape == lag_s.shape and np.isfinite(before + now).all()):
        raise ValueError(f"correlations must be {len(lag_s)} finite samples, not {before.shape} and {now.shape}")
    in_coda = (np.abs(lag_s) >= band.coda_s[0]) & (np.abs(lag_s) <= band.coda_s[1])
    coda_s, now = lag_s[in_coda], now[in_coda]
    if not (now.any() and before[in_coda].any()):
        return VelocityChange(np.nan, np.nan, 0.0)
    fine = np.fft.irfft(np.fft.rfft(before), _UPSAMPLING * len(before)) * _UPSAMPLING
    fine_s = lag_s[0] + np.arange(len(fine)) * (lag_s[1] - lag_s[0]) / _UPSAMPLING

    def stretched(changes: Floats) -> Floats:
        trials = np.interp(np.outer(1 + changes, coda_s), fine_s, fine)
        return np.asarray(trials / np.linalg.norm(trials, axis=1, keepdims=True))

    now = now / np.linalg.norm(now)
    step = 0.2 / (band.band_hz[1] * band.coda_s[1])
    changes = np.linspace(-LARGEST_CHANGE, LARGEST_CHANGE, 2 * int(np.ceil(LARGEST_CHANGE / step)) + 1)
    best = int(np.argmax(match := stretched(changes) @ now))
    if best in (0, len(changes) - 1):
        return VelocityChange(np.nan, np.nan, float(match[best]))
    change = changes[best]
    for _ in range(3):
        changes = change + np.linspace(-step, step, 11)
        change, step = changes[np.argmax(stretched(changes) @ now)], step / 5
    lower, fitted, upper = stretched(change + np.array([-1e-3, 0, 1e-3]))
    coherence = float(fitted @ now)
    if coherence <= 0:
        return VelocityChange(np.nan, np.nan, coherence)
    # Least squares, for a misfit with the spectrum that it has: a tone in it can mimic a stretch.
    slope, misfit = np.zeros((2, len(lag_s)))
    slope[in_coda], misfit[in_coda] = coherence * (upper - lower) / 2e-3, now - coherence * fitted
    variance = np.sum(np.correlate(slope, misfit, "full") ** 2) / len(coda_s) / (slope @ slope) ** 2
    return VelocityChange(float(change), float(np.sqrt(variance)), coherence)
