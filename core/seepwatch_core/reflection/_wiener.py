"""Wiener-Levinson filters, which take the wavelet to be the same at all times (Robinson and Treitel 1980).

The filter a solves sum over j of a[j] r[|i - j|] = r[i + gap], for the autocorrelation r, and predicts the trace `gap`
samples ahead. What it cannot predict is kept.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from seepwatch_core._arrays import Floats, positive
from seepwatch_core.reflection._traces import (
    as_traces,
    decay_trend,
    design_traces,
    dominant_period,
    smoothed,
    smoother,
    unmuted,
)

_LENGTH_PERIODS = 4


@dataclass(frozen=True, eq=False)
class WienerFilter:
    """A trace is multiplied by `gain`, then convolved with `taps`, of which `lead` come before time zero."""

    gain: Floats
    taps: Floats
    lead: int

    def apply(self, traces: ArrayLike) -> Floats:
        """Deconvolve traces on the time axis of the design. Mutes stay zero."""
        from scipy.fft import next_fast_len

        rows = as_traces(traces, len(self.gain))
        size = next_fast_len(len(self.gain) + len(self.taps), real=True)
        filtered = np.fft.irfft(np.fft.rfft(rows * self.gain, size) * np.fft.rfft(self.taps, size), size)
        return np.asarray(filtered[:, self.lead :][:, : len(self.gain)] * unmuted(rows))


def design_wiener(
    traces: ArrayLike,
    interval_s: float,
    *,
    length_s: float | None = None,
    gap_s: float | None = None,
    desired: ArrayLike | None = None,
    prewhitening: float = 1e-3,
    correct_gain: bool = True,
) -> WienerFilter:
    """One filter from the traces' mean autocorrelation, for a minimum-phase wavelet and white reflectivity.

    It is spiking; or with `gap_s`, predictive, leaving the wavelet's first `gap_s` alone; or with `desired`, a wavelet
    whose middle sample is time zero, shaping. `length_s` is by default four dominant periods past the gap.
    `prewhitening` is the fraction added at zero lag. `correct_gain` first levels the traces' decay.
    """
    from scipy.linalg import solve_toeplitz

    rows = design_traces(traces)
    count = rows.shape[1]
    positive("interval_s", interval_s)
    if not 0 <= prewhitening < np.inf:
        raise ValueError(f"prewhitening must be zero or more, not {prewhitening:g}")
    if gap_s is not None and desired is not None:
        raise ValueError("a filter is predictive or shaping: give a gap or a desired wavelet, not both")
    period = dominant_period(rows)
    gap = 1 if gap_s is None else max(round(positive("gap_s", gap_s).item() / interval_s), 1)
    length = round(min(_LENGTH_PERIODS * period, count / 4))
    if length_s is not None:
        length = max(round(positive("length_s", length_s).item() / interval_s), 1)
    if gap + length > count:
        raise ValueError(f"the gap and filter span {gap + length} samples, and a trace has only {count}")
    gain = _levelling_gain(rows, period) if correct_gain else np.ones(count)
    lags = np.fft.irfft(np.mean(np.abs(np.fft.rfft(rows * gain, 2 * count)) ** 2, axis=0))
    lags[0] *= 1 + prewhitening
    taps = np.concatenate([[1], np.zeros(gap - 1), -solve_toeplitz(lags[:length], lags[gap : gap + length])])
    if desired is None:
        return WienerFilter(gain, taps, 0)
    wavelet = as_traces(desired)[0]
    if not wavelet.any():
        raise ValueError("the desired wavelet is zero")
    return WienerFilter(gain, np.convolve(taps, wavelet), len(wavelet) // 2)


def _levelling_gain(traces: Floats, period: float) -> Floats:
    kernel = smoother("triangle", min(2 * _LENGTH_PERIODS * period, traces.shape[1] / 8))
    cover = unmuted(traces).mean(axis=0)
    power = smoothed(np.mean(traces**2, axis=0), kernel, 0) / np.maximum(smoothed(cover, kernel, 0), 1e-9)
    level = 0.5 * np.log(power + 1e-8 * power.max())
    return np.exp(-decay_trend(np.arange(len(power), dtype=np.float64), level, cover))
