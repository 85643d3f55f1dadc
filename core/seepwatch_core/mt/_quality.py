"""Spectra, autocorrelation and coherence of time series, to judge their cleaning by."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from seepwatch_core._arrays import Floats
from seepwatch_core.mt._runs import Run

_WIDEST = 1024
_MOST_SEGMENTS = 256
_LAGS = 128


@dataclass(frozen=True, eq=False)
class Quality:
    """`power` (recorded units squared per hertz) and `autocorrelation` have a row for each of ex, ey, hx and hy.

    The squared coherences have a row for ex with hy and one for ey with hx. `partial` is with the other magnetic
    channel taken out, and `multiple` with both. From cross-spectra S, a squared coherence is |S_eh|² / (S_ee S_hh).
    """

    frequency_hz: Floats
    power: Floats
    lag_s: Floats
    autocorrelation: Floats
    ordinary: Floats
    partial: Floats
    multiple: Floats


def quality(runs: Sequence[Run]) -> Quality | None:
    """Of runs at one rate, from whole segments spread over them. None if there are too few."""
    rate_hz, total = runs[0].rate_hz, sum(map(len, runs))
    width = min(_WIDEST, max(map(len, runs)), total // 16) // 2 * 2
    if width < 16:
        return None
    places = [(run, first) for run in runs for first in range(0, len(run) - width + 1, width)]
    places = places[:: -(-len(places) // _MOST_SEGMENTS)]
    segments = np.array([[run.channels[n].samples[at : at + width] for n in Run.NEEDED] for run, at in places], float)
    if len(segments := segments[np.isfinite(segments).all(axis=(1, 2))]) < 4:
        return None
    segments -= segments.mean(axis=2, keepdims=True)
    lagged = np.fft.irfft(np.mean(np.abs(np.fft.rfft(segments, 2 * width)) ** 2, axis=0))[:, : min(_LAGS, width // 2)]
    taper = np.hanning(width)
    spectra = np.fft.rfft(segments * taper)[:, :, 1:-1]
    cross = np.einsum("saf,sbf->abf", spectra, spectra.conj()) * 2 / (len(segments) * rate_hz * taper @ taper)
    ordinary, partial, multiple = np.empty((3, 2, cross.shape[2]))
    with np.errstate(all="ignore"):
        for e, h, other in ((0, 3, 2), (1, 2, 3)):
            rest = cross - cross[:, other, None] * cross[other] / cross[other, other]
            ordinary[e], partial[e] = (np.abs(s[e, h] ** 2 / (s[e, e] * s[h, h])) for s in (cross, rest))
            multiple[e] = 1 - (1 - partial[e]) * np.abs(rest[e, e] / cross[e, e])
        autocorrelation = lagged / lagged[:, :1]
    frequency_hz = np.arange(1, width // 2) * float(rate_hz) / width
    lag_s = np.arange(lagged.shape[1]) / rate_hz
    return Quality(frequency_hz, np.einsum("aaf->af", cross).real, lag_s, autocorrelation, ordinary, partial, multiple)
