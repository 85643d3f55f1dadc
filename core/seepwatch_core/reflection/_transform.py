"""The Gabor transform: spectra under Gaussian windows that sum to one.

G(k, f) = the integral of g(t - t[k]) s(t) exp(-2 pi i f t) dt, so the sum over k of the inverse transforms is s.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from seepwatch_core._arrays import Floats, positive
from seepwatch_core.reflection._traces import Complexes, as_traces

# In half-widths. A window has fallen to 1e-16 at the ends of its frame, which leaves a filter room to ring.
_FRAME = 12
_HOP = 0.6


@dataclass(frozen=True)
class GaborTransform:
    """For traces of `count` samples. A window falls to 1/e at `window_s` from its centre."""

    count: int
    interval_s: float
    window_s: float

    def __post_init__(self) -> None:
        for name in ("count", "interval_s", "window_s"):
            positive(name, getattr(self, name))
        if not self.interval_s <= self.window_s <= self.count * self.interval_s:
            raise ValueError(f"the window must be between one sample and one trace long, not {self.window_s:g} s")

    @property
    def time_s(self) -> Floats:
        """The windows' centres, from the first sample."""
        return np.arange(-(-(self.count - 1) // self._hop) + 1, dtype=np.float64) * self._hop * self.interval_s

    @property
    def frequency_hz(self) -> Floats:
        return np.asarray(np.fft.rfftfreq(self._size, self.interval_s), dtype=np.float64)

    def forward(self, traces: ArrayLike) -> Complexes:
        """Spectra by trace, window and frequency. Phase is counted from the start of each window's frame."""
        return np.fft.rfft(self._windowed(as_traces(traces, self.count)))

    def inverse(self, spectra: ArrayLike) -> Floats:
        """The traces whose spectra these are."""
        spectra, shape = np.asarray(spectra), (len(self.time_s), len(self.frequency_hz))
        if spectra.shape[1:] != shape:
            raise ValueError(f"each trace's spectra must have shape {shape}, not {spectra.shape[1:]}")
        return self._overlapped(np.fft.irfft(spectra, self._size))

    @property
    def _hop(self) -> int:
        return max(round(_HOP * self.window_s / self.interval_s), 1)

    @cached_property
    def _size(self) -> int:
        from scipy.fft import next_fast_len

        return 2 * int(next_fast_len(int(np.ceil(_FRAME / 2 * self.window_s / self.interval_s)), real=True))

    @cached_property
    def _windows(self) -> Floats:
        bell = np.exp(-(((np.arange(self._size) - self._size // 2) * self.interval_s / self.window_s) ** 2))
        total = self._overlapped(np.broadcast_to(bell, (1, len(self.time_s), self._size)))
        return np.asarray(bell * self._frames(1 / total)[0])

    def _windowed(self, traces: Floats) -> Floats:
        return self._frames(traces) * self._windows

    def _frames(self, traces: Floats) -> Floats:
        padded = np.pad(traces, ((0, 0), (self._size // 2, self._size // 2 + self._hop)))
        return sliding_window_view(padded, self._size, axis=1)[:, :: self._hop][:, : len(self.time_s)]

    def _overlapped(self, frames: Floats) -> Floats:
        total = np.zeros((len(frames), self.count + self._size + self._hop))
        for index in range(frames.shape[1]):
            total[:, index * self._hop :][:, : self._size] += frames[:, index]
        return total[:, self._size // 2 :][:, : self.count]
