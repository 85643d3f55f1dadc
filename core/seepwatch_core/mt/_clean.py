"""Cleaning a run: trend, mains and outliers."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from seepwatch_core._arrays import Floats
from seepwatch_core.filters import Despike
from seepwatch_core.mt._mains import Mains, find_mains, hum
from seepwatch_core.mt._predict import Predictor, loud_or_dead, ruined
from seepwatch_core.mt._runs import Mask, Run, bridge

_SMOOTHED_SAMPLES = 5
_LOUD = 4.0
_MOST_ROUNDS = 3
_STEP_SAMPLES = 50_000


@dataclass(frozen=True)
class Cleaning:
    """`mains_hz` are the grids to look for; only lines that stand out are notched, and with none given, none are.

    `outliers` is "replace" to change only samples that stand `outlier_sigma` out. "median" and "mean" run a window
    of five over every sample, which biases the impedance at short periods.
    """

    mains_hz: tuple[float, ...] = (50.0, 60.0)
    harmonics: Literal["all", "odd"] = "all"
    outliers: Literal["replace", "median", "mean", "keep"] = "replace"
    outlier_sigma: float = 8.0

    def __post_init__(self) -> None:
        if not all(10 <= hz <= 1000 for hz in self.mains_hz):
            raise ValueError(f"mains_hz must lie between 10 and 1000, not {self.mains_hz}")
        if self.harmonics not in ("all", "odd"):
            raise ValueError(f'harmonics must be "all" or "odd", not {self.harmonics!r}')
        if self.outliers not in ("replace", "median", "mean", "keep"):
            raise ValueError(f'outliers must be "replace", "median", "mean" or "keep", not {self.outliers!r}')


@dataclass(frozen=True, eq=False)
class Cleaned:
    """The run, the grid whose lines were notched, and how many samples were replaced."""

    run: Run
    mains_hz: float | None
    replaced: int


def clean(run: Run, cleaning: Cleaning | None = None) -> Cleaned:
    """Take the linear trend, the mains and the outliers out of every channel. Missing samples stay missing.

    The steps are those of Ismail (2015), but a sample is replaced only if it is an outlier: a running median biases Z.
    """
    cleaning, samples = cleaning or Cleaning(), run.stacked()
    missing = ~np.asarray(np.isfinite(samples).all(axis=0))
    if np.count_nonzero(~missing) < 2 * _SMOOTHED_SAMPLES:
        return Cleaned(run, None, 0)
    resolution = [float(np.all((row == np.rint(row)) | missing)) for row in samples]
    bridge(samples, missing)

    def despiked(rows: Floats) -> Floats:
        filters = (Despike(cleaning.outlier_sigma, least) for least in resolution)
        return np.array([despike.apply(row) for despike, row in zip(filters, rows, strict=True)])

    calm = despiked(samples)
    if mains := find_mains(calm, run.rate_hz, cleaning.mains_hz, cleaning.harmonics == "odd"):
        samples -= _hum_among_spikes(samples, calm, missing, run.rate_hz, mains, despiked)
        bridge(samples, missing)
        calm = despiked(samples)
    spikes = (calm != samples) & ~missing
    if cleaning.outliers == "replace":
        samples = _repaired(calm, spikes, missing)
    elif cleaning.outliers != "keep":
        padded = np.pad(samples, ((0, 0), (_SMOOTHED_SAMPLES // 2,) * 2), "reflect")
        windows = sliding_window_view(padded, _SMOOTHED_SAMPLES, axis=1)
        samples = np.median(windows, axis=2) if cleaning.outliers == "median" else windows.mean(axis=2)
    _detrend(samples)
    samples[:, missing] = np.nan
    replaced = int(spikes.sum()) if cleaning.outliers == "replace" else 0
    return Cleaned(run.holding(samples), mains.nominal_hz if mains else None, replaced)


def _hum_among_spikes(
    samples: Floats, calm: Floats, missing: Mask, rate_hz: float, mains: Mains, despiked: Callable[[Floats], Floats]
) -> Floats:
    """Spikes hide in the hum and also spoil its fit, so each is found again once the other is out."""
    unusable = missing | loud_or_dead(calm, missing, _LOUD) | (calm != samples).any(axis=0)
    found = hum(samples, rate_hz, mains, unusable, sweeps=1)
    for _ in range(_MOST_ROUNDS):
        calm, earlier = despiked(rest := samples - found), found
        calm = _repaired(calm, spikes := calm != rest, missing)
        filled = missing | spikes.any(axis=0)
        unusable = missing | ruined(calm + found, filled, list(range(len(calm))), _LOUD)
        found = hum(calm + found, rate_hz, mains, unusable, sweeps=2)
        step = np.median(np.abs(np.diff(calm[:, :_STEP_SAMPLES])), axis=1, keepdims=True)
        if not np.any(spikes & (np.abs(found - earlier) > 3 * step) & ~unusable):
            break
    return found


def _repaired(calm: Floats, spikes: Mask, missing: Mask) -> Floats:
    if spikes.any():
        suspect = missing | spikes.any(axis=0) | loud_or_dead(calm, missing, _LOUD)
        if predictor := Predictor.fit(calm, suspect):
            predictor.repair(calm, spikes)
    return calm


def _detrend(samples: Floats) -> None:
    ramp = np.linspace(-1, 1, samples.shape[1])
    for row in samples:
        row -= row[0]  # so that a constant channel comes out as exact zeros
        row -= row.mean() + row @ ramp / (ramp @ ramp) * ramp
