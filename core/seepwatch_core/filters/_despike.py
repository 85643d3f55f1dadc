"""Replacement of spikes, leaving every other sample as it is."""

import numpy as np

from seepwatch_core._arrays import Floats, positive
from seepwatch_core._jit import kernel
from seepwatch_core.filters._chain import StreamFilter

_MEDIAN_REACH = 3  # a median of seven outvotes a spike three samples wide
_SCALE_REACH = 25
_STEP_SHARE = 0.2  # in white noise, this share of the steps between samples...
_STEP_SIGMAS = 1.81  # ...is larger than this many standard deviations


@kernel(inline="always")
def _median_of_seven(samples: Floats, first: int) -> float:
    """By a selection network, which has no branch for noise to defeat."""
    a, b, c, d = samples[first], samples[first + 1], samples[first + 2], samples[first + 3]
    e, f, g = samples[first + 4], samples[first + 5], samples[first + 6]
    a, f = min(a, f), max(a, f)
    a, d = min(a, d), max(a, d)
    b, g = min(b, g), max(b, g)
    c, e = min(c, e), max(c, e)
    a, b = min(a, b), max(a, b)
    d, f = min(d, f), max(d, f)
    c, g = min(c, g), max(c, g)
    c, d = min(c, d), max(c, d)
    d, g = min(d, g), max(d, g)
    e, f = min(e, f), max(e, f)
    b, e = min(b, e), max(b, e)
    b, d = min(b, d), max(b, d)
    d, e = min(d, e), max(d, e)
    return float(d)


@kernel()
def _replace_spikes(samples: Floats, start: int, threshold_sigma: float, resolution: float, out: Floats) -> int:
    """Fill `out` with the samples from `start` on, spikes replaced, and count those."""
    count = len(samples)
    width = 2 * _MEDIAN_REACH + 1
    replaced = 0
    for i in range(start, start + len(out)):
        out[i - start] = samples[i]
        if count < width:
            continue
        median = _median_of_seven(samples, min(max(i - _MEDIAN_REACH, 0), count - width))
        sigma = abs(samples[i] - median) / threshold_sigma
        if sigma <= resolution:
            continue
        low, high = max(i - _SCALE_REACH, 0), min(i + _SCALE_REACH, count - 1)
        large_steps = 0
        for j in range(low, high):
            large_steps += abs(samples[np.uint64(j + 1)] - samples[np.uint64(j)]) >= _STEP_SIGMAS * sigma
        if large_steps <= max(_STEP_SHARE * (high - low), 2):
            out[i - start] = median
            replaced += 1
    return replaced


class Despike(StreamFilter):
    """Replaces a sample by the median of the seven around it where it stands `threshold_sigma` away from that.

    That is, x becomes m where |x - m| > threshold_sigma σ, with σ the 80th percentile of |Δx| over 1.81.
    The scale σ comes from the steps between the 50 samples around it. It looks ahead as well as back, so the
    onset of a real event, which goes on shaking, is kept. `resolution` is the least scale: 1 for counts.
    """

    memory_samples = latency_samples = _SCALE_REACH

    def __init__(self, threshold_sigma: float = 8.0, resolution: float = 0.0) -> None:
        self._threshold_sigma = float(positive("threshold_sigma", threshold_sigma)[0])
        self._resolution = float(resolution)
        self._recent = np.empty(0)
        self._done = 0
        self.replaced = 0
        """Samples replaced so far."""

    def _feed(self, samples: Floats) -> Floats:
        self._recent = np.concatenate([self._recent, samples])
        return self._release(max(len(self._recent) - _SCALE_REACH, self._done))

    def flush(self) -> Floats:
        out = self._release(len(self._recent))
        self._recent, self._done = np.empty(0), 0
        return out

    def _release(self, stop: int) -> Floats:
        out = np.empty(stop - self._done)
        self.replaced += _replace_spikes(self._recent, self._done, self._threshold_sigma, self._resolution, out)
        self._done = min(stop, _SCALE_REACH)
        self._recent = self._recent[stop - self._done :]
        return out
