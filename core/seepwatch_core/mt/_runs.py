"""Time series as a logger records them, with what it takes to turn them into fields."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray

from seepwatch_core._arrays import Floats, positive, stretches

Complexes = NDArray[np.complex128]
Mask = NDArray[np.bool_]

CHANNELS = ("ex", "ey", "hz", "hx", "hy", "rx", "ry")
"""The outputs, the inputs, and a remote station's hx and hy."""
_SPIKE_STEPS = 5  # times the mean step; a spike in each record would otherwise make a peak of its own
_PEAK_OVER_RMS = 12  # twice what chance reaches in a million lags
_PEAK_OVER_NO_LAG = 4


@dataclass(frozen=True, eq=False)
class Response:
    """A calibration table: complex `values` in recorded units per field unit, at rising frequencies."""

    frequency_hz: Floats
    values: Complexes

    def __post_init__(self) -> None:
        frequency = positive("frequency_hz", self.frequency_hz)
        positive("a calibration's amplitude", np.abs(self.values))
        if len(frequency) < 2 or len(frequency) != len(self.values) or (np.diff(frequency) <= 0).any():
            raise ValueError("a calibration needs one value at each of two or more rising frequencies")

    def covers(self, frequency_hz: float) -> bool:
        return bool(0.999 * self.frequency_hz[0] <= frequency_hz <= 1.001 * self.frequency_hz[-1])

    def at(self, frequency_hz: Floats) -> Complexes:
        """Log amplitude and phase are linear in log frequency, between rows and beyond the ends."""
        known, wanted = np.log(self.frequency_hz), np.log(frequency_hz)
        logs = np.log(np.abs(self.values)) + 1j * np.unwrap(np.angle(self.values))
        row = (np.searchsorted(known, wanted) - 1).clip(0, len(known) - 2)
        return np.asarray(np.exp(logs[row] + (wanted - known[row]) * (np.diff(logs) / np.diff(known))[row]))


@dataclass(frozen=True, eq=False)
class Channel:
    """`samples` are the field times `gain` and any `response`; NaN is a missing one. A negative gain is a reversal.

    `azimuth_deg` is clockwise from north: by default 0 for x and 90 for y. `delay_s` is how long after the run's
    start the first sample was taken.
    """

    samples: NDArray[Any]
    gain: float = 1.0
    response: Response | None = None
    azimuth_deg: float | None = None
    delay_s: float = 0.0


@dataclass(frozen=True, eq=False)
class Run:
    """Simultaneous channels, named ex, ey, hx, hy and perhaps hz, and a remote station's rx and ry."""

    NEEDED: ClassVar = ("ex", "ey", "hx", "hy")
    """The channels without which there is no impedance."""

    rate_hz: float
    channels: Mapping[str, Channel]
    start_ns: int = 0

    def __post_init__(self) -> None:
        positive("rate_hz", self.rate_hz)
        if not self.channels or not set(self.channels) <= set(CHANNELS):
            raise ValueError(f"channels must be among {', '.join(CHANNELS)}, not {sorted(self.channels)}")
        if len(shapes := {np.shape(c.samples) for c in self.channels.values()}) > 1 or len(min(shapes)) != 1:
            raise ValueError(f"the channels must be rows of one length, not of shapes {sorted(shapes)}")
        positive("the size of a gain", [abs(channel.gain) for channel in self.channels.values()])

    def __len__(self) -> int:
        return len(next(iter(self.channels.values())).samples)

    @property
    def end_ns(self) -> int:
        return self.start_ns + round(len(self) / self.rate_hz * 1e9)

    @property
    def names(self) -> list[str]:
        return [name for name in CHANNELS if name in self.channels]

    def stacked(self) -> Floats:
        """A copy, as channel x sample in the order of `names`."""
        return np.array([self.channels[name].samples for name in self.names], dtype=np.float64)

    def holding(self, samples: Floats) -> Self:
        rows = zip(self.names, samples, strict=True)
        return replace(self, channels={name: replace(self.channels[name], samples=row) for name, row in rows})

    def cut(self, first: int, stop: int) -> Self:
        channels = {name: replace(c, samples=c.samples[first:stop]) for name, c in self.channels.items()}
        return replace(self, channels=channels, start_ns=self.start_ns + round(first / self.rate_hz * 1e9))

    def without(self, start_ns: int, end_ns: int) -> Self:
        """With a span of time made missing."""
        first, stop = (max(int(np.ceil((t - self.start_ns) / 1e9 * self.rate_hz)), 0) for t in (start_ns, end_ns))
        if first >= min(stop, len(self)):
            return self
        samples = self.stacked()
        samples[:, first:stop] = np.nan
        return self.holding(samples)


def bridge(samples: Floats, missing: Mask) -> None:
    """Span each missing stretch by a line between the means beside it, in place and alike on every channel.

    Means over a length like the gap's, because a single sample's noise would be drawn out over the whole gap.
    """
    if not missing.any():
        return
    present = np.flatnonzero(~missing)
    if not len(present):
        samples[:] = 0
        return
    for first, stop in stretches(missing):
        reach, at = (stop - first + 1) // 2, int(np.searchsorted(present, first))
        sides = [side for side in (present[max(at - reach, 0) : at], present[at : at + reach]) if len(side)]
        left, right = (samples[:, side].mean(axis=1, keepdims=True) for side in (sides[0], sides[-1]))
        share = (np.arange(first, stop) - sides[0].mean()) / max(sides[-1].mean() - sides[0].mean(), 1)
        samples[:, first:stop] = left + (right - left) * share


def clock_lag(local: Floats, remote: Floats) -> int:
    """By how many samples `remote` is late on the same component at `local`, or 0 unless that is beyond doubt.

    It is the peak of the phase-only cross-correlation (Knapp and Carter, 1976), in which mains has no say.
    """
    if np.ndim(local) != 1 or np.shape(local) != np.shape(remote) or not len(local):
        raise ValueError(f"local and remote must be rows of one length, not {np.shape(local)} and {np.shape(remote)}")
    spectra = []
    for samples in (local, remote):
        steps = np.nan_to_num(np.diff(samples))
        limit = _SPIKE_STEPS * np.mean(np.abs(steps)) if len(steps) else 0
        spectra.append(np.fft.rfft(steps.clip(-limit, limit), 2 * len(samples)))
    cross = spectra[1] * spectra[0].conj()
    match = np.abs(np.fft.irfft(cross / (np.abs(cross) + 1e-300)))
    best = int(match.argmax())
    is_clear = match[best] > max(_PEAK_OVER_RMS * np.sqrt(np.mean(match**2)), _PEAK_OVER_NO_LAG * match[0])
    return (best if best < len(local) else best - len(match)) * bool(is_clear)
