"""The plain methods that EMD is compared with, and the measures that compare them."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from seepwatch_core._arrays import Floats
from seepwatch_core.emd._modes import finite_record


@dataclass(frozen=True)
class Quality:
    """The errors are in the signal's unit. `correlation` is NaN where either record is constant."""

    mae: float
    rmse: float
    snr_db: float
    correlation: float


def quality(truth: ArrayLike, estimate: ArrayLike) -> Quality:
    """How near an estimate is to the known signal. The SNR is 10 log10(Σ truth² / Σ (estimate - truth)²)."""
    known, found = finite_record(truth), finite_record(estimate)
    if len(known) != len(found):
        raise ValueError(f"the records must have one length, not {len(known)} and {len(found)}")
    mean_square = np.mean((found - known) ** 2)
    with np.errstate(divide="ignore", invalid="ignore"):
        snr_db = 10 * np.log10(np.mean(known**2) / mean_square)
        correlation = np.mean((known - known.mean()) * (found - found.mean())) / (known.std() * found.std())
    return Quality(float(np.mean(np.abs(found - known))), float(mean_square**0.5), float(snr_db), float(correlation))


def polynomial_detrend(samples: ArrayLike, degree: int) -> Floats:
    """The record less its least-squares polynomial."""
    values = finite_record(samples)
    if not 0 <= degree < len(values):
        raise ValueError(f"degree must be from 0 to {len(values) - 1}, not {degree}")
    position = np.linspace(-1, 1, len(values))
    return np.asarray(values - np.polynomial.Chebyshev.fit(position, values, degree, domain=(-1, 1))(position))


def low_pass(samples: ArrayLike, rate_hz: float, corner_hz: float) -> Floats:
    """A fourth-order Butterworth filter, run both ways so that it shifts nothing."""
    from scipy import signal

    values = finite_record(samples)
    if not 0 < corner_hz < rate_hz / 2:
        raise ValueError(f"corner_hz must lie between 0 and {rate_hz / 2:g} Hz, not {corner_hz:g}")
    padding = min(round(3 * rate_hz / corner_hz), len(values) - 1)
    sections = signal.butter(4, corner_hz, fs=rate_hz, output="sos")
    return np.asarray(signal.sosfiltfilt(sections, values, padtype="even", padlen=padding))
