"""Hyperbolic smoothing: log amplitude = wavelet(f) + gain(t) + attenuation(t f).

Only cells that stand above the noise are averaged. Minimum phase depends on the whole spectrum, so the attenuation's
slope and the wavelet's roll-off are carried on beneath the noise.
"""

import numpy as np

from seepwatch_core._arrays import Floats
from seepwatch_core.reflection._surface import RESOLUTION, Surface
from seepwatch_core.reflection._traces import Flags, decay_trend, smoothed, smoother

_CLEAR = 3.0  # signal over noise, in power
_DEEPEST = np.log(1e-5)  # how far below its peak a wavelet is carried on
_LOWEST_Q = 2
_HYPERBOLAE = 24
_CELLS_PER_MEASUREMENT = 3 * RESOLUTION


def fit_hyperbolic(surface: Surface, width: float) -> tuple[Floats, float | None]:
    """The signal's smooth log amplitude, and the Q that it implies. The wavelet is smoothed over `width` cells."""
    cycles = np.outer(np.maximum(surface.time_s, 0), surface.frequency_hz)
    signal = np.maximum(surface.local - surface.floor, 1e-3 * surface.floor)
    is_clear = _clear_cells(signal / surface.floor * surface.is_live[:, None])
    if not is_clear.any():
        return np.full(cycles.shape, 0.5 * np.log(surface.local.mean())), None
    share = signal / (signal + surface.floor)
    weight, level = is_clear * share**2, 0.5 * np.log(surface.power * share)
    loss, error = _loss_per_cycle(level, cycles, weight)
    q = np.pi / loss if loss > 3 * error else None
    # A slope that chance could explain would only shift the late trace in time.
    attenuation = -cycles * (loss**3 / (loss**2 + error**2) if loss > 0 else 0)
    gain = decay_trend(surface.time_s, _effects(level - attenuation, weight)[0], weight.sum(axis=1))[:, None]
    wavelet = _wavelet(level - attenuation - gain, weight, width)
    attenuation += _along_hyperbolae(level - attenuation - gain - wavelet, cycles, weight)
    return attenuation + gain + _wavelet(level - attenuation - gain, weight, width), q


def _clear_cells(signal_to_noise: Floats) -> Flags:
    """Leaves out the islands that noise throws up by chance: lying far out in t f, they would rule the slope."""
    from scipy.ndimage import label

    region = label(signal_to_noise > _CLEAR)[0]
    strong = region[signal_to_noise >= min(10 * _CLEAR, signal_to_noise.max())]
    return np.isin(region, strong[strong > 0])


def _effects(values: Floats, weight: Floats) -> tuple[Floats, Floats]:
    """Weighted least squares for values[i, j] = row[i] + column[j]."""
    shares = weight / np.maximum(weight.sum(axis=0), 1e-12)
    normal = np.diag(weight.sum(axis=1) + 1e-6) - shares @ weight.T
    rows = np.linalg.solve(normal, np.sum(weight * (values - np.sum(shares * values, axis=0)), axis=1))
    return rows, np.sum(shares * (values - rows[:, None]), axis=0)


def _loss_per_cycle(level: Floats, cycles: Floats, weight: Floats) -> tuple[float, float]:
    """pi / Q and its standard error, whatever the wavelet and whatever gain the traces have had."""
    y, x = (values - np.add.outer(*_effects(values, weight)) for values in (level, cycles))
    spread = np.sum(weight * x**2)
    if spread < 1e-3:
        return 0.0, np.inf
    loss = -np.sum(weight * x * y) / spread
    if loss > np.pi / _LOWEST_Q:  # no ground does that: the traces are too short to tell
        return 0.0, np.inf
    variance = np.average((y + loss * x) ** 2, weights=weight)
    return float(loss), float(np.sqrt(variance * _CELLS_PER_MEASUREMENT / spread))


def _along_hyperbolae(values: Floats, cycles: Floats, weight: Floats) -> Floats:
    """The mean along each curve of constant t f, drawn toward zero where few cells lie."""
    position = cycles / max(cycles[weight > 0].max(), 1e-9) * _HYPERBOLAE
    curve = np.minimum(position.round(), _HYPERBOLAE).astype(np.intp).ravel()
    total, count = (
        smoothed(np.bincount(curve, part.ravel(), _HYPERBOLAE + 1).astype(np.float64), smoother("triangle", 4), 0)
        for part in (weight * values, weight)
    )
    return np.asarray(np.interp(position, np.arange(_HYPERBOLAE + 1), total / (count + 5 * _CELLS_PER_MEASUREMENT)))


def _wavelet(values: Floats, weight: Floats, width: float) -> Floats:
    count = weight.sum(axis=0)
    seen = np.flatnonzero(count)
    cell = np.arange(len(count))
    mean = np.interp(cell, seen, np.sum(weight * values, axis=0)[seen] / count[seen])
    top = seen[-1]
    if len(edge := seen[seen > 0.7 * top]) > 3:
        power, scale = np.polyfit(np.log(edge / top), mean[edge], 1)
        tail = scale + min(power, 0) * np.log(cell[top + 1 :] / top)
        mean[top + 1 :] = np.maximum(tail, min(mean.max() + _DEEPEST, scale))
    # Smoothing what the first pass left behind gives back the peak, and the notch at 0 Hz, that it flattened.
    kernel = smoother("gaussian", width)
    once = smoothed(mean, kernel, 0)
    return once + smoothed(mean - once, kernel, 0)
