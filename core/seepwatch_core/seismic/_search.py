"""A first guess at dv/v in each band and at the sensors' state, by trying every stretch with every shift."""

from functools import lru_cache

import numpy as np

from seepwatch_core._arrays import Floats
from seepwatch_core.seismic._noise import LARGEST_CHANGE, NoiseBand, Phases
from seepwatch_core.seismic._stacks import Complex, Stack, hats, inside, middles_hz

LARGEST_SHIFT = 0.75  # of the longest lag compared; beyond it too little of the coda is left in a stack
_OFFSET_STEPS = 6  # half windows on either side: a minute, which takes in the 18 s between GPS time and UTC
_PEAK = 40.0  # in power against the median; ten thousand lags of noise reach half of it
_LEVELLED = 5.0  # arrivals with more than this times the noise's power all count alike
_BEND = 0.04  # in dv/v between neighbouring bands, for one unit of log-likelihood


def clock_offset_s(first: Phases, second: Phases, band: NoiseBand) -> int:
    """By how many whole seconds `second` is late, if that is more than `band_changes` can find. Otherwise 0.

    It is the lag of the highest peak in the envelope of their correlation, within a minute, if that stands out.
    """
    from scipy import fft

    count, step_s = fft.next_fast_len(2 * first.shape[1]), band.window_s / 2
    lag_s = np.fft.fftfreq(count, 1 / band.window_s)
    near, conjugate = np.abs(lag_s) <= step_s / 2, first.conj()
    peaks, usual = [], 0.0
    for steps in sorted(range(-_OFFSET_STEPS, _OFFSET_STEPS + 1), key=abs)[: 2 * len(first) - 1]:
        one, other = (
            conjugate[max(-steps, 0) : len(first) - max(steps, 0)],
            second[max(steps, 0) : len(first) + min(steps, 0)],
        )
        power = np.abs(fft.ifft(np.einsum("wf,wf->f", one, other), count)[near]) ** 2
        ratio = power / (np.median(power) + 1e-30)
        if (
            not steps
            and (usual := ratio[np.abs(lag_s[near]) <= LARGEST_SHIFT * band.coda_s[1]].max()) == ratio.max() > _PEAK
        ):
            return 0
        peaks.append((ratio.max(), steps * step_s + lag_s[near][ratio.argmax()]))
    peak, offset_s = max(peaks)
    return round(offset_s) if peak > max(_PEAK, 1.5 * usual) else 0


class _Grid:
    """The stretches and shifts that are tried, and how each shift turns the phase at each frequency."""

    def __init__(self, band: NoiseBand) -> None:
        last_s, high_hz = band.coda_s[1], band.band_hz[1]
        self.frequency_hz = hz = np.arange(1, 4 * last_s * high_hz) / (4 * last_s)
        self.filters = np.sin(np.pi / 2 * hats(hz, middles_hz(band))) * inside(hz, band)
        self.stretches = np.arange(-LARGEST_CHANGE - 0.04, LARGEST_CHANGE, 0.25 / (high_hz * last_s))
        self.shifts_s = np.arange(-LARGEST_SHIFT * last_s, LARGEST_SHIFT * last_s, 0.8 / high_hz)
        self.turns = [np.exp(2j * np.pi * np.outer(hz[own], self.shifts_s)).astype("c8") for own in self.filters > 0]
        self.fine_shifts_s = np.linspace(-2, 2, 161) / high_hz
        self.fine_turns = np.exp(2j * np.pi * np.outer(hz, self.fine_shifts_s))


_grid = lru_cache(maxsize=16)(_Grid)


def search(reference: Stack, current: Stack, band: NoiseBand, noise: Floats) -> tuple[Floats, Floats, float, bool]:
    """ln(1 + dv/v) and the phase response in each band, the shift in seconds, and whether the sign is reversed.

    The match is the size of the complex correlation coefficient, which no change of phase can lower. The stretches
    are the smoothest good path through the bands (Viterbi 1967), and the bands' phases then give the rest.
    """
    grid = _grid(band)
    before, now = (_levelled(one, grid.frequency_hz, grid.filters, noise) for one in (reference, current))
    fine_hz = np.arange(before.shape[1]) * grid.frequency_hz[0] / 4
    products, fits = [], []
    for own, turns, one, other in zip(grid.filters > 0, grid.turns, before, now, strict=True):
        trials = np.interp(np.outer(np.exp(-grid.stretches), grid.frequency_hz[own]), fine_hz, one)
        other = other[4::4][: len(own)][own]
        size = np.linalg.norm(trials, axis=1, keepdims=True) * np.linalg.norm(other) + 1e-30
        products.append(trials.conj() * (other / size))
        match = products[-1].astype("c8") @ turns
        fits.append((match.real**2 + match.imag**2) * own.sum() / 8)
    best = int(np.argmax(sum(fit.max(axis=0) for fit in fits)))
    path, shift_s = _smoothest(np.array([fit[:, best] for fit in fits]), grid.stretches), grid.shifts_s[best]

    chosen = np.zeros(grid.filters.shape, complex)
    chosen[grid.filters > 0] = np.concatenate([product[k] for product, k in zip(products, path, strict=True)])
    matches = (chosen * np.exp(2j * np.pi * grid.frequency_hz * shift_s)) @ grid.fine_turns
    total = np.sum(matches * np.abs(matches) * grid.filters.sum(axis=1, keepdims=True) ** 0.5, axis=0).real
    best = int(np.argmax(np.abs(total)))
    response_rad = -np.angle(matches[:, best] * np.sign(total[best]))
    return grid.stretches[path], response_rad, float(shift_s + grid.fine_shifts_s[best]), bool(total[best] < 0)


def _levelled(stack: Stack, frequency_hz: Floats, filters: Floats, noise: Floats) -> Complex:
    """Each band's spectrum with its strong arrivals turned down, at a quarter of the step in frequency."""
    from scipy import fft, ndimage

    half = fft.next_fast_len(len(frequency_hz) * 2 // 3)
    spectra = np.pad(filters * stack.coherency(frequency_hz), ((0, 0), (1, 0)))
    signals = fft.ifft(spectra, 2 * half, norm="forward") * frequency_hz[0]
    for signal, own, variance in zip(signals, filters, noise, strict=True):
        power = ndimage.uniform_filter1d(np.abs(signal) ** 2, int(4 * half / own.sum()) | 1, mode="wrap")
        signal /= np.sqrt(_LEVELLED * variance + power.clip(0))
    return np.asarray(fft.fft(np.hstack([signals[:, :half], np.zeros((len(signals), 6 * half)), signals[:, half:]])))


def _smoothest(fits: Floats, stretches: Floats) -> list[int]:
    bends, total, origins = ((stretches[:, None] - stretches) / _BEND) ** 2, fits[0], []
    for fit in fits[1:]:
        options = total - bends
        origins.append(options.argmax(axis=1))
        total = fit + options.max(axis=1)
    path = [int(total.argmax())]
    for origin in reversed(origins):
        path.insert(0, int(origin[path[0]]))
    return path
