"""Removal of a wandering baseline, found by the rise of CMSE among the slow modes."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from seepwatch_core._arrays import Floats, positive, stretches
from seepwatch_core.emd._modes import Decomposition, bridged, decompose, record, require_count

_SLOW_CYCLES = 8
_SLOW_S, _FEWEST_SLOW_SAMPLES, _SLOW_SAMPLES_WITHOUT_RATE = 4.0, 200, 1000
_NEARLY_SLOW = 3
_MARKED_RISE = 5
_LONGEST_SIFTED = 1 << 16
_KNOTS_A_PERIOD = 2.5


@dataclass(frozen=True, eq=False)
class Detrended:
    """`samples` and `trend` sum to the input. `cmse` and `tr` are of the longest stretch without a gap.

    `tr` counts from 1, and the residue follows the last mode. It is None where no marked rise was found.
    """

    samples: Floats
    trend: Floats
    cmse: Floats
    tr: int | None


def detrend(
    samples: ArrayLike, rate_hz: float | None = None, *, tr: int | None = None, sum_modes: bool = False
) -> Detrended:
    """Remove a trend if CMSE rises markedly at a slow mode, and otherwise only a straight line.

    A mode is slow if it has at most eight cycles, or a period of over 4 s (1,000 samples, with no `rate_hz`).
    With `sum_modes`, or a `tr` of your own, the trend is the sum of the modes from `tr` on (Manullang, 2020). By
    default it is drawn as a spline: a steep baseline hides extrema, so that signal gets into those modes.
    A long record is sifted as block means. Each stretch between gaps has its own trend, and gaps come out as NaN.
    """
    given = record(samples)
    require_count("tr", tr)
    slow: float = _SLOW_SAMPLES_WITHOUT_RATE
    if rate_hz is not None:
        slow = max(_SLOW_S * positive("rate_hz", rate_hz)[0], _FEWEST_SLOW_SAMPLES)
    filled, trend, cmse, chosen = bridged(given), np.empty(len(given)), np.empty(0), None
    for start, stop in sorted(stretches(np.isfinite(filled)), key=lambda ends: ends[1] - ends[0]):
        trend[start:stop], cmse, chosen = _trend_of(filled[start:stop], slow, tr, sum_modes or tr is not None)
    trend[~np.isfinite(given)] = np.nan
    return Detrended(given - trend, trend, cmse, chosen)


def _trend_of(samples: Floats, slow: float, tr: int | None, sum_modes: bool) -> tuple[Floats, Floats, int | None]:
    count = len(samples)
    step = max(min(count // _LONGEST_SIFTED, int(slow) // 32), 1)
    starts = np.arange(0, count, step)
    sizes = np.diff(starts, append=count)
    position, means = starts + (sizes - 1) / 2, np.add.reduceat(samples, starts) / sizes
    slow = min(slow, count / _SLOW_CYCLES) / step
    parts = decompose(means)
    tr = tr or _first_trend_mode(parts, slow)
    if sum_modes and tr:
        trend = np.interp(np.arange(count), position, parts.residue + parts.modes[tr - 1 :].sum(axis=0))
    elif count >= 8 * _SLOW_CYCLES and not sum_modes and (tr or _hides_a_trend(means, slow)):
        trend = _spline(position, means, count, _KNOTS_A_PERIOD * len(means) / slow)
    else:
        centred = np.arange(count) - (count - 1) / 2
        trend = samples.mean() + centred * ((centred @ (samples - samples[0])) / max(centred @ centred, 0.5))
    return trend, parts.cmse, tr


def _hides_a_trend(samples: Floats, slow: float) -> bool:
    """Where nothing is fast, as between pulses with no noise, a trend gets into the first mode. Noise keeps it out."""
    if np.count_nonzero(np.diff(np.diff(samples) > 0)) > len(samples) / 10:
        return False
    noise = np.random.default_rng(0).normal(0, 0.02 * samples.std(), len(samples))
    return _first_trend_mode(decompose(samples + noise), slow) is not None


def _first_trend_mode(parts: Decomposition, slow: float) -> int | None:
    count, cmse = len(parts.residue), np.append(parts.cmse, parts.residue.var())
    periods = [2 * count / max(int(np.count_nonzero(np.diff(mode > 0))), 1) for mode in parts.modes] + [2 * count]
    from_here = np.cumsum(cmse[::-1])[::-1]
    slow_power = from_here[np.argmax(np.array(periods) >= slow)]
    for k in range(1, len(periods)):
        leads_up = periods[k] >= slow / _NEARLY_SLOW and cmse[k] > cmse[k - 1] and slow_power > from_here[k] / 2
        # A leap of three octaves passes over modes that would have been empty.
        before = cmse[k - 1] if periods[k] < 8 * periods[k - 1] else 0.0
        if (periods[k] >= slow or leads_up) and from_here[k] > min(_MARKED_RISE * before, cmse[:k].sum()):
            return k + 1
    return None


def _spline(position: Floats, values: Floats, count: int, slow_spans: float) -> Floats:
    """Knots are doubled until each new one explains no more than noise would, or they begin to follow the signal."""
    from scipy.interpolate import make_lsq_spline

    offset, base = values[0], max(round(slow_spans / 4), 1)
    spans = np.array([1, *(base << k for k in range(6) if 1 < base << k <= len(values) // 4)])
    knots = [np.pad(np.linspace(0, count - 1, n + 1), 3, "edge") for n in spans]
    fits = [make_lsq_spline(position, values - offset, places, 3, method="norm-eq") for places in knots]
    explained = -np.diff([np.sum((values - offset - fit(position)) ** 2) for fit in fits]) / np.diff(spans)
    rises = [k for k in range(1, len(explained)) if spans[k] > 3 * base and explained[k] > 2 * explained[k - 1]]
    explained = explained[: min(rises, default=len(explained))]
    useful = np.flatnonzero(explained > 4 * explained.min())
    chosen = useful[-1] + 1 if len(useful) else 0
    if rises and chosen == len(explained) - 1 and explained[-1] > 0.01 * explained.max():
        chosen += 1  # the signal is so near that the trend never falls to the noise
    return np.asarray(fits[chosen](np.arange(count, dtype=np.float64)) + offset)
