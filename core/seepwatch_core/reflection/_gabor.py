"""Gabor deconvolution: undoing the wavelet and the attenuation together (Margrave, Lamoureux and Henley 2011).

A trace's Gabor spectrum is about wavelet(f) exp(-pi f t / Q) reflectivity(t, f). Smoothing leaves the first two.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from seepwatch_core._arrays import Floats, positive
from seepwatch_core.reflection._edges import extended, predictor
from seepwatch_core.reflection._gain import inverse_gain
from seepwatch_core.reflection._hyperbolic import fit_hyperbolic
from seepwatch_core.reflection._surface import BATCH_CELLS, RESOLUTION, Surface, measure
from seepwatch_core.reflection._traces import (
    Complexes,
    Flags,
    as_traces,
    design_traces,
    dominant_period,
    smoothed,
    smoother,
    unmuted,
)
from seepwatch_core.reflection._transform import GaborTransform

Smoothing = Literal["hyperbolic", "boxcar", "triangle", "gaussian"]
Phase = Literal["minimum", "zero"]

_WINDOW_PERIODS = 3.0
_SMOOTHED_WINDOWS = 6
_MUTE_RAMP_SAMPLES = 4
_LONGEST_FOR_MATRIX = 2048
_LONGEST_MARGIN = 1024


@dataclass(frozen=True, eq=False)
class GaborFilter:
    """`operator` is by window and frequency. `q` is None if the spectrum does not clearly narrow with time.

    The transform reaches past both ends of the trace, which the two `predictors` fill in.
    """

    transform: GaborTransform
    operator: Complexes
    predictors: tuple[Floats, Floats]
    q: float | None

    def apply(self, traces: ArrayLike) -> Floats:
        """Deconvolve traces on the time axis of the design. Mutes stay zero."""
        margin = len(self.predictors[0])
        rows = as_traces(traces, self.transform.count - 2 * margin)
        is_live = unmuted(rows)
        rows = extended(rows, is_live, *self.predictors)
        # The filter is linear, so for many traces one matrix product does the work of all the transforms.
        is_many = self.transform.count <= min(4 * len(rows), _LONGEST_FOR_MATRIX)
        filtered = rows @ self._matrix if is_many else self._filtered(rows)
        return np.asarray(filtered[:, margin:-margin] * _soft_mute(is_live))

    @cached_property
    def _matrix(self) -> Floats:
        return self._filtered(np.eye(self.transform.count))

    def _filtered(self, traces: Floats) -> Floats:
        result, step = np.empty_like(traces), max(BATCH_CELLS // self.operator.size, 1)
        for first in range(0, len(traces), step):
            batch = slice(first, first + step)
            result[batch] = self.transform.inverse(self.transform.forward(traces[batch]) * self.operator)
        return result


def design_gabor(
    traces: ArrayLike,
    interval_s: float,
    *,
    start_s: float = 0.0,
    smoothing: Smoothing = "hyperbolic",
    phase: Phase = "minimum",
    window_s: float | None = None,
    stability: float = 1e-3,
) -> GaborFilter:
    """One filter from the mean Gabor spectrum of the traces, whose first sample is `start_s` after the shot.

    Its gain is 1 / (smoothed + `stability` x the window's peak), times the share of the power that is not noise,
    and is not raised outside the band in which the traces hold signal.
    `window_s` is the Gaussian's half-width: by default three dominant periods, and at most an eighth of the trace.
    """
    rows = design_traces(traces)
    positive("interval_s", interval_s)
    positive("stability", stability)
    if not np.isfinite(start_s):
        raise ValueError(f"start_s must be finite, not {start_s}")
    for name, value, choices in (("smoothing", smoothing, get_args(Smoothing)), ("phase", phase, get_args(Phase))):
        if value not in choices:
            raise ValueError(f"{name} must be one of {', '.join(choices)}, not {value!r}")
    count, period = rows.shape[1], dominant_period(rows)
    if window_s is None:
        window_s = interval_s * max(min(_WINDOW_PERIODS * period, count / 8), count / 200, 8)
    if not 4 * interval_s <= window_s <= count * interval_s / 2:
        raise ValueError(f"the window must be from four samples to half a trace, not {1000 * window_s:g} ms")
    margin = min(round(window_s / interval_s), _LONGEST_MARGIN)
    transform = GaborTransform(count + 2 * margin, interval_s, window_s)
    surface = measure(transform, np.pad(rows, ((0, 0), (margin, margin))), start_s - margin * interval_s)
    width = 2 * RESOLUTION
    log_signal, q = fit_hyperbolic(surface, width)
    log_phased = log_signal
    if smoothing != "hyperbolic":
        log_signal, log_phased = _local_means(surface, smoothing, width)
    signal = np.exp(log_signal)
    gain = inverse_gain(surface, signal, stability)
    gain *= -np.expm1(-((np.pi * window_s * surface.frequency_hz) ** 4))  # a window cannot tell these from 0 Hz
    turn = _minimum_phase(log_phased) if phase == "minimum" else np.zeros_like(gain)
    first, last = (signal**2 + surface.floor)[np.flatnonzero(surface.is_live)[[0, -1]]]
    predictors = predictor(first, margin), predictor(last, margin)
    return GaborFilter(transform, np.asarray(gain * np.exp(-1j * turn), dtype=np.complex128), predictors, q)


def _soft_mute(is_live: Flags) -> Floats:
    """Zero in the mutes, and rising over a few samples beside them: a step would hold every frequency."""
    if is_live.all():
        return np.ones(1)
    inside = 2 * smoothed(is_live.astype(np.float64), smoother("boxcar", 2 * _MUTE_RAMP_SAMPLES), 1) - 1
    return np.asarray(is_live * np.sin(np.pi / 2 * np.maximum(inside, 0.1)) ** 2)


def _local_means(surface: Surface, shape: str, width: float) -> tuple[Floats, Floats]:
    """The smooth log amplitude of the signal alone, and with the noise."""
    level = 0.5 * np.log(surface.local[surface.is_live])
    level = smoothed(level, smoother(shape, _SMOOTHED_WINDOWS), 0)
    level = surface.at_every_window(smoothed(level, smoother(shape, width), 1))
    return 0.5 * np.log(np.maximum(np.exp(2 * level) - surface.floor, 1e-3 * surface.floor)), level


def _minimum_phase(log_amplitude: Floats) -> Floats:
    """The Hilbert transform of each row, by way of the causal half of its cepstrum."""
    cepstrum = np.fft.irfft(log_amplitude)
    cepstrum[:, cepstrum.shape[1] // 2 :] = 0
    return np.asarray(2 * np.fft.rfft(cepstrum).imag)
