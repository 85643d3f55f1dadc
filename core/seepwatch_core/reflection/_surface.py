"""The mean Gabor power of traces, and the floor that noise and leakage put under it."""

from dataclasses import dataclass

import numpy as np

from seepwatch_core._arrays import Floats
from seepwatch_core.reflection._traces import Flags, smoothed, smoother, unmuted
from seepwatch_core.reflection._transform import GaborTransform

BATCH_CELLS = 2**18
# Cells of frequency over which a window's spectrum is all one measurement.
RESOLUTION = 6.0
_LEAKAGE, _TAPER_LEAKAGE = 1e-7, 1e-4
_FEW_TRACES = 8


@dataclass(frozen=True, eq=False)
class Surface:
    """`power`, its steadier `local` mean and its `floor` are by window and frequency. `is_live` is by window."""

    time_s: Floats
    frequency_hz: Floats
    power: Floats
    local: Floats
    floor: Floats
    is_live: Flags

    def at_every_window(self, of_live: Floats) -> Floats:
        """Rows of the live windows, with the nearest standing in for each of the others."""
        apart = np.abs(np.arange(len(self.time_s))[:, None] - np.flatnonzero(self.is_live))
        return np.asarray(of_live[apart.argmin(axis=1)])


def measure(transform: GaborTransform, traces: Floats, start_s: float) -> Surface:
    taper = _taper(traces, transform.window_s / transform.interval_s)
    time_s, frequency_hz = transform.time_s, transform.frequency_hz
    power = np.zeros((len(time_s), len(frequency_hz)))
    step = max(BATCH_CELLS // power.size, 1)
    for first in range(0, len(traces), step):
        spectra = transform.forward(traces[first : first + step] * taper[first : first + step])
        power += np.sum(spectra.real**2 + spectra.imag**2, axis=0)
    # A window that hangs over a mute or an end holds less, and its data lies to one side.
    cover = np.sqrt(np.sum(taper**2, axis=0))
    root_s = np.sqrt(np.arange(transform.count) * transform.interval_s)
    energy, moment = np.sum(transform._windowed(np.array([cover, cover * root_s])) ** 2, axis=2)
    is_live = energy > 0.15 * energy.max()
    energy = np.maximum(energy, 0.15 * energy.max())
    power /= energy[:, None]
    power = np.maximum(power, 1e-30 * power.max())
    local = smoothed(power, smoother("triangle", RESOLUTION), 1)
    if len(traces) < _FEW_TRACES:
        local[is_live] = smoothed(local[is_live], smoother("triangle", 3), 0)
    # The taper spreads some power too, in the windows that reach it.
    leakage = _LEAKAGE + _TAPER_LEAKAGE * np.maximum(1 - energy / energy.max(), 0)[:, None]
    floor = _noise(local, is_live) + leakage * local.max(axis=1, keepdims=True)
    return Surface(start_s + np.where(is_live, moment / energy, time_s), frequency_hz, power, local, floor, is_live)


def _taper(traces: Floats, length: float) -> Floats:
    """An abrupt end would leak across the whole spectrum, and hide its weak parts."""
    live = unmuted(traces)
    inside = np.minimum(np.cumsum(live, axis=1), np.cumsum(live[:, ::-1], axis=1)[:, ::-1])
    ramp = np.sin(np.pi / 2 * np.sin(np.pi / 2 * np.minimum(np.arange(traces.shape[1] + 1) / length, 1)) ** 2) ** 2
    return np.asarray(ramp[inside])


def _noise(local: Floats, is_live: Flags) -> Floats:
    """The white level that the quietest cells share, or the plateau on which a decay has come to rest."""
    power = local[is_live]
    white = min(power[power <= 4 * np.quantile(power, 0.15)].mean(), power.max() / 30)
    if len(power) < 8:
        return np.full(power.shape[1], white)
    broad = smoother("triangle", 3 * RESOLUTION)
    first, _, third, last = (smoothed(part.mean(axis=0), broad, 0) for part in np.array_split(power, 4))
    # Loss grows with frequency, so above one that has decayed, whatever holds steady is noise.
    has_settled = np.logical_or.accumulate(first > 10 * last) & (third < 1.5 * last)
    plateau = smoothed(np.where(has_settled, last, 0), broad, 0)
    if not (is_coloured := plateau > 10 * white).any():
        return np.asarray(np.maximum(white, plateau))
    # A gain that grows with time has raised the late noise most. No window holds more noise than it holds power.
    held = smoothed(smoothed(local, broad, 1), broad, 1)[:, is_coloured] / plateau[is_coloured]
    return np.asarray(np.maximum(white, plateau * np.minimum(held.min(axis=1, keepdims=True), 1)))
