"""A stacked correlation as a spectrum, and the ladder of bands in which it is measured."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from seepwatch_core._arrays import Floats
from seepwatch_core.seismic._noise import NoiseBand

Complex = NDArray[np.complex128]

HALF_BAND = 2**0.25  # a band is half an octave wide: about as fine as Rayleigh waves resolve depth
_LADDER_HZ = 5 * HALF_BAND ** np.arange(-13, 30, 2)  # the bands' middles. Their edges fall on 5, 10, 20 and 40 Hz.
_PADDING = 12  # so that a straight line between two frequencies is right to half a percent
_LEAST_TAPER = 0.05  # the very edge of a stack's band holds only rounding


@dataclass(frozen=True, eq=False)
class Stack:
    """What `correlate` returns, with the band that it was made in."""

    values: Floats
    seconds: float
    band: NoiseBand

    def __post_init__(self) -> None:
        if np.shape(self.values) != self.band.lag_s.shape or not np.isfinite(self.values).all():
            raise ValueError(f"a stack must be {len(self.band.lag_s)} finite samples, not {np.shape(self.values)}")

    @cached_property
    def _spectrum(self) -> tuple[Floats, Complex]:
        from scipy import fft

        lag_s = self.band.lag_s
        count, step_s = fft.next_fast_len(_PADDING * len(lag_s), real=True), lag_s[1] - lag_s[0]
        fade = np.sin(np.pi / 2 * np.minimum(10 * (1 - np.abs(lag_s) / lag_s[-1]), 1)) ** 2
        padded = np.roll(np.pad(self.values * fade, (0, count - len(lag_s))), -(len(lag_s) // 2))
        frequency_hz = fft.rfftfreq(count, step_s)
        taper = _taper(self.band, frequency_hz)
        return frequency_hz, fft.rfft(padded) * step_s * taper / np.maximum(taper, _LEAST_TAPER * taper.max()) ** 2

    def coherency(self, frequency_hz: Floats) -> Complex:
        """The mean of the two channels' unit phase differences, so at most 1 in size. It is 0 outside the band."""
        return np.interp(frequency_hz, *self._spectrum, right=0)


def _taper(band: NoiseBand, frequency_hz: Floats) -> Floats:
    """What `correlate` multiplies the coherency by, per Hz."""
    taper = band._taper
    return np.asarray(
        np.interp(frequency_hz * band.window_s, band._bins, taper, 0, 0) * band.window_s / taper.sum() / 2
    )


def shared_band(bands: Sequence[NoiseBand]) -> NoiseBand | None:
    """The frequencies and lags that all have, or None if those are too few."""
    (low_hz, high_hz), (first_s, last_s) = np.transpose([(band.band_hz, band.coda_s) for band in bands], (1, 2, 0))
    try:
        return NoiseBand((float(max(low_hz)), float(min(high_hz))), (float(max(first_s)), float(min(last_s))))
    except ValueError:
        return None


def from_coherency(coherency: Callable[[Floats], Complex], seconds: float, band: NoiseBand) -> Stack:
    frequency_hz, reach = band._bins / band.window_s, len(band.lag_s) // 2
    spectrum = np.zeros(band._samples // 2 + 1, np.complex128)
    spectrum[band._bins] = coherency(frequency_hz) * _taper(band, frequency_hz)
    circular = np.fft.irfft(spectrum, band._samples) * band._samples / band.window_s
    return Stack(circular[np.arange(-reach, reach + 1)], seconds, band)


def mean_stack(stacks: Sequence[Stack]) -> Stack:
    """Weighted by their seconds, in the band that they share. Those that share none with the last are left out."""
    band, kept = stacks[-1].band, []
    for stack in reversed(stacks):
        if shared := band if stack.band == band else shared_band([band, stack.band]):
            band = shared
            kept.append(stack)
    values = [
        (one if one.band == band else from_coherency(one.coherency, one.seconds, band)).values.astype(np.float64)
        for one in kept
    ]
    seconds = [one.seconds for one in kept]
    return Stack(np.average(values, axis=0, weights=seconds), sum(seconds), band)


def middles_hz(band: NoiseBand) -> Floats:
    """Of the ladder's bands that lie almost wholly inside, or else of the band itself."""
    low_hz, high_hz = band.band_hz
    held = _LADDER_HZ[(low_hz * 1.1 <= _LADDER_HZ) & (high_hz / 1.1 >= _LADDER_HZ)]
    return np.asarray(held if len(held) else np.sqrt([low_hz * high_hz]), np.float64).round(2)


def hats(frequency_hz: Floats, middle_hz: Floats) -> Floats:
    """Band x frequency: the weights that interpolate between the bands' middles. They sum to 1."""
    return np.array([np.interp(np.log(frequency_hz), np.log(middle_hz), row) for row in np.eye(len(middle_hz))])


def inside(frequency_hz: Floats, band: NoiseBand) -> Floats:
    """A window that closes short of the band's edges. An edge rings, and stays put when the ground changes."""
    low_hz, high_hz = band.band_hz
    room = min(np.log(high_hz / low_hz), 1)
    ramps = np.log(frequency_hz / low_hz) / room - 0.08, np.log(high_hz / frequency_hz) / room - 0.04
    return np.asarray(np.sin(np.pi / 2 * np.clip(np.minimum(*ramps) / 0.2, 0, 1)) ** 2)
