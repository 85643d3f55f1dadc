"""From a run to calibrated Fourier coefficients in log-spaced bands, by cascade decimation and Hann windows."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from seepwatch_core._arrays import Floats, median
from seepwatch_core.mt._predict import ruined
from seepwatch_core.mt._runs import CHANNELS, Complexes, Run, bridge

BANDS_PER_DECADE = 8
_BAND_WIDTH = math.log(10) / BANDS_PER_DECADE
_FACTOR = 4
_TAPS = np.sinc((np.arange(48) - 23.5) / _FACTOR) * np.kaiser(48, 9)
_TAPS /= _TAPS.sum()
_HIGHEST, _LOWEST = 0.33, 0.05  # band centres, as shares of a level's rate
_FEWEST_CYCLES, _MOST_CYCLES = 4.0, 14.0  # in a window
_OVERLAP_LOSS = 1.08  # half-overlapping Hann windows are not quite independent
_BARELY_BRIDGED, _MOST_BRIDGED = 0.003, 0.25  # shares of a window


@dataclass(frozen=True, eq=False)
class Coefficients:
    """`values` is `CHANNELS` x coefficient, in fields per root hertz, window after window. Each is worth `worth` of
    an independent one. An absent hz is zero, and an absent remote is the station's own field."""

    band: int
    values: Complexes
    worth: float


def band_hz(band: int) -> float:
    return float(10 ** (band / BANDS_PER_DECADE))


def coefficients(run: Run, max_amplitude: float | None) -> tuple[list[Coefficients], int]:
    """Every band that the run and its calibration reach, and how many of its samples were found ruined."""
    samples, rate_hz = run.stacked(), run.rate_hz
    lost: Floats = np.where(np.isfinite(samples).all(axis=0), 0.0, 1.0)
    bridge(samples, lost > 0)
    judged = [row for row, name in enumerate(run.names) if name != "hz"]
    band = math.floor(math.log10(_HIGHEST * rate_hz) * BANDS_PER_DECADE)
    found: list[Coefficients] = []
    rejected = 0
    while len(lost) > _FEWEST_CYCLES * rate_hz / band_hz(band):
        if (
            max_amplitude
            and (bad := ruined(samples, lost > _BARELY_BRIDGED, judged, max_amplitude) & (lost <= 0.5)).any()
        ):
            rejected += round(bad.sum() * run.rate_hz / rate_hz)
            lost[bad] = 1
            bridge(samples, lost > 0.5)
        memory = _memory(samples[[run.names.index("hx"), run.names.index("hy")]])
        whitened = samples[:, 1:] - memory * samples[:, :-1]
        while band_hz(band) > _LOWEST * rate_hz:
            found += _in_band(run, whitened, lost[1:], rate_hz, memory, band)
            band -= 1
        if len(lost) < 2 * len(_TAPS):
            break
        samples = sliding_window_view(samples, len(_TAPS), axis=1)[:, ::_FACTOR] @ _TAPS
        lost = sliding_window_view(lost, len(_TAPS))[::_FACTOR] @ (np.abs(_TAPS) / np.abs(_TAPS).sum())
        rate_hz /= _FACTOR
    return found, rejected


def _memory(magnetic: Floats) -> float:
    """The share of the previous sample whose removal flattens the spectrum. A sloping one shifts a band's centre."""
    level, steps = (median(np.abs(np.diff(magnetic[:, ::lag]))) for lag in (8, 1))
    return float(np.clip(np.mean(1.15 * (1 - (steps / (level + 1e-300)) ** 2)), 0, 1))


def _in_band(
    run: Run, whitened: Floats, lost: Floats, rate_hz: float, memory: float, band: int
) -> Iterator[Coefficients]:
    centre_hz = band_hz(band)
    cycles = len(lost) * centre_hz / rate_hz
    local = [channel for name, channel in run.channels.items() if name[0] != "r"]
    if cycles < _FEWEST_CYCLES or not all(c.response.covers(centre_hz) for c in local if c.response):
        return
    # Shorter windows waste less of a short run at its ends. They are then stretched to fill it.
    halves = max(int(2 * cycles / np.clip(cycles / 8, _FEWEST_CYCLES, _MOST_CYCLES)), 2)
    half = len(lost) // halves
    kernel, ratios, worth = _kernel(half, centre_hz / rate_hz)
    parts = whitened[:, : halves * half].reshape(len(whitened), halves, half) @ kernel
    first, second = np.split(parts.view(np.complex128), 2, axis=2)
    share = lost[: halves * half].reshape(halves, half).mean(axis=1)
    share = (share[:-1] + share[1:]) / 2
    if not (usable := share <= _MOST_BRIDGED).any():
        return
    kept = share <= max(float(median(share[usable])), _BARELY_BRIDGED)
    frequency_hz = centre_hz * ratios
    # The whitening is undone for the band as a whole, so that its frequencies keep their equal say.
    colour = abs(1 - memory * np.exp(-2j * np.pi * centre_hz / rate_hz)) * np.sqrt(rate_hz / 2)
    fields = _fields(run, (first[:, :-1] + second[:, 1:])[:, kept] / colour, frequency_hz)
    fields[:2] /= np.sqrt(ratios)  # Z grows about as the root of frequency, even within a band
    yield Coefficients(band, fields.reshape(len(CHANNELS), -1), worth)


@lru_cache(maxsize=256)
def _kernel(half: int, centre: float) -> tuple[Floats, Floats, float]:
    """Detrending, the taper and the transform as one real matrix, with the window's two halves side by side.

    The frequencies lie evenly about the centre, about a bin apart, so that a band has the same period at any rate.
    """
    count = max(round(2 * half * centre * _BAND_WIDTH + 0.25), 1)
    ratios = np.exp(_BAND_WIDTH * ((np.arange(count) + 0.5) / count - 0.5))
    time = np.arange(2 * half) + 0.5
    waves = np.sin(np.pi * time / (2 * half))[:, None] ** 2 * np.exp(-2j * np.pi * centre * np.outer(time, ratios))
    ramp = time - half
    waves -= waves.mean(axis=0) + np.outer(ramp, ramp @ waves / (ramp @ ramp))
    waves /= np.linalg.norm(waves, axis=0)
    worth = count / np.sum(np.abs(waves.conj().T @ waves) ** 2) / _OVERLAP_LOSS
    return np.hstack([waves[:half], waves[half:]]).view(np.float64), ratios, float(worth)


def _fields(run: Run, recorded: Complexes, frequency_hz: Floats) -> Complexes:
    """`CHANNELS` x window x frequency, calibrated and turned to north and east."""
    fields = np.zeros((len(CHANNELS), *recorded.shape[1:]), complex)
    for name, values in zip(run.names, recorded, strict=True):
        channel = run.channels[name]
        response = channel.gain * np.exp(2j * np.pi * frequency_hz * channel.delay_s)
        fields[CHANNELS.index(name)] = (
            values / response / (channel.response.at(frequency_hz) if channel.response else 1)
        )
    for x, y in (("ex", "ey"), ("hx", "hy")):
        given = run.channels[x].azimuth_deg, run.channels[y].azimuth_deg
        azimuth = np.radians([0 if given[0] is None else given[0], 90 if given[1] is None else given[1]])
        if abs(np.sin(azimuth[1] - azimuth[0])) < 0.3:
            raise ValueError(
                "{} and {} are nearly parallel, at {:g} and {:g} degrees".format(x, y, *np.degrees(azimuth))
            )
        if given != (None, None):
            rows = slice(CHANNELS.index(x), CHANNELS.index(y) + 1)
            layout = np.column_stack([np.cos(azimuth), np.sin(azimuth)])
            fields[rows] = np.tensordot(np.linalg.inv(layout), fields[rows], 1)
    if "rx" not in run.channels:
        fields[5:] = fields[3:5]
    return fields
