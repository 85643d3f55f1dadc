"""Signs of a faulty channel in an unbroken stretch of raw samples."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from seepwatch_core._arrays import Floats, positive


@dataclass(frozen=True)
class Faults:
    """How many samples are clipped, the longest flat line, and the RMS of the mains line if it can be seen."""

    clipped: int
    flat_s: float
    mains_rms: float | None


def find_faults(samples: ArrayLike, rate_hz: float, *, mains_hz: float = 50, resolution: float = 0.0) -> Faults:
    """In an unbroken stretch of raw samples. `resolution` is the digitiser's step: 1 for counts."""
    values = np.asarray(samples, dtype=np.float64)
    positive("rate_hz", rate_hz)
    if values.ndim != 1 or not len(values):
        raise ValueError(f"samples must be one channel, not an array of shape {values.shape}")
    flat_s = (_flat_samples(values) - 1) / rate_hz
    return Faults(_clipped_samples(values, resolution), flat_s, _mains_rms(values, rate_hz, mains_hz))


def _runs(samples: Floats) -> tuple[Floats, NDArray[np.intp]]:
    """The value and the length of each run of equal samples."""
    starts = np.concatenate([[0], np.flatnonzero(np.diff(samples)) + 1])
    return samples[starts], np.diff(starts, append=len(samples))


def _flat_samples(samples: Floats) -> int:
    """The length of the longest run of equal samples."""
    return int(_runs(samples)[1].max())


def _clipped_samples(samples: Floats, resolution: float) -> int:
    """Samples held at the highest or lowest value. A natural peak is approached by small steps, or not held."""
    values, lengths = _runs(samples)
    steep = np.abs(np.diff(values, prepend=values[0])) > 4 * resolution
    clipped = 0
    for extreme in {values.min(), values.max()}:
        held = lengths[(values == extreme) & steep]
        if len(held) and held.max() >= 3:
            clipped += int(lengths[values == extreme].sum())
    return clipped


def _mains_rms(samples: Floats, rate_hz: float, mains_hz: float) -> float | None:
    """The RMS of the mains line, or None where the rate is too low or the stretch too short to see it.

    One-second windows are wide enough in frequency to hold a drifting line, and their median ignores spikes.
    """
    width = round(rate_hz)
    if mains_hz >= rate_hz / 2 - 1 or len(samples) < width:
        return None
    seconds = samples[: len(samples) // width * width].reshape(-1, width)
    taper = np.hanning(width + 1)[:-1]
    probe = taper * np.exp(-2j * np.pi * mains_hz / rate_hz * np.arange(width)) / taper.sum()
    amplitudes = 2 * np.abs((seconds - seconds.mean(axis=1, keepdims=True)) @ probe)
    return float(np.median(amplitudes) / np.sqrt(2))
