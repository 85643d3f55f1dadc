"""A notch that follows the mains as it drifts.

One phase is tracked from all channels. Each line's slowly varying amplitude is measured against that phase and
subtracted, which is the same linear filter on every channel, so the impedance keeps its phase. With φ the tracked
phase and <> a running mean, harmonic n of x is in effect 2 Re(<x exp(-inφ)> exp(inφ)).
"""

from dataclasses import dataclass

import numpy as np

from seepwatch_core._arrays import Floats
from seepwatch_core._jit import kernel
from seepwatch_core.mt._runs import Complexes, Mask

_DRIFT = 0.012  # the share by which a grid may be off its nominal frequency
_ALIASED_UP_TO = 15  # harmonics this low are looked for even above the Nyquist frequency
_CLEARANCE_HZ = 2.5  # from zero and from the Nyquist frequency, where a line meets its own image
_CHANCE_PEAK = 4.0  # the highest of a few bins of noise, over their median
_TRACK_HOP_S = 0.125
_TRACK_HOPS = 31, 9  # the rough track is kept smooth, because the fine one cannot undo its jitter
_HIGHEST_GUIDE = 11
_NOTCH_HOP_S = 0.5
_NOTCH_HOP_SAMPLES = 200  # at low rates, fewer cannot tell the lines apart beside a gap


@dataclass(frozen=True)
class Mains:
    """The harmonics of `nominal_hz` that stand out, lowest first, and the two to track, roughly and then finely."""

    nominal_hz: float
    harmonics: tuple[int, ...]
    guides: tuple[int, int]


def find_mains(samples: Floats, rate_hz: float, choices_hz: tuple[float, ...], odd_only: bool) -> Mains | None:
    width = min(round(2 * rate_hz), samples.shape[1] // 2)
    if rate_hz < 4 * _CLEARANCE_HZ or width < 0.45 * rate_hz:
        return None
    count = min(2 * samples.shape[1] // width - 1, 48)
    index = np.linspace(0, samples.shape[1] - width, count).astype(int)[:, None] + np.arange(width)
    segments = np.diff(samples[:, index], prepend=samples[:, index[:, :1]]) * np.hanning(width)
    each = np.abs(np.fft.rfft(segments)) ** 2
    power = np.median(each, axis=1)
    frequency_hz, bin_hz = np.fft.rfftfreq(width, 1 / rate_hz), rate_hz / width
    least = 2 + 40 / count**0.75  # beyond what chance gives a median of so many

    def prominence(line_hz: float) -> float:
        folded_hz = abs(line_hz - rate_hz * round(line_hz / rate_hz))
        if not _CLEARANCE_HZ <= folded_hz <= rate_hz / 2 - _CLEARANCE_HZ:
            return 0.0
        away_hz, near_hz = np.abs(frequency_hz - folded_hz), min(_DRIFT * line_hz, 4) + bin_hz / 2
        around = power[:, away_hz <= min(2 * near_hz + 8 * bin_hz, folded_hz)]
        steady = power[:, away_hz <= near_hz].max(axis=1)
        wandering = np.median(each[:, :, away_hz <= near_hz].max(axis=2), axis=1) / _CHANCE_PEAK
        return float(np.max(np.maximum(steady, wandering) / (np.median(around, axis=1) + 1e-300)))

    best, best_height = None, 1.5 * least
    for nominal_hz in choices_hz:
        orders = range(1, max(int(rate_hz / 2 / nominal_hz), _ALIASED_UP_TO) + 1, 2 if odd_only else 1)
        heights = {order: prominence(order * nominal_hz) for order in orders}
        # An alias can fall on any other line, so a harmonic guides only where it is really in the band.
        guides = {
            h: heights[h] / h for h in (1, 3, 5) if heights[h] > least and (h == 1 or h * nominal_hz < rate_hz / 2)
        }
        if guides and heights[guide := max(guides, key=guides.__getitem__)] > best_height:
            standing = tuple(order for order in orders if heights[order] > least)
            clear = [h for h in standing if h <= _HIGHEST_GUIDE and h * nominal_hz < rate_hz / 2 and heights[h] > 100]
            best = Mains(nominal_hz, standing, (guide, max([guide, *clear], key=lambda h: heights[h] * h**2)))
            best_height = heights[guide]
    return best


def hum(samples: Floats, rate_hz: float, mains: Mains, distrusted: Mask, sweeps: int) -> Floats:
    """The mains in each channel, judged without the `distrusted` samples. A second sweep deepens the notch."""
    # Steps between samples, or the far stronger long periods would leak in at the edges of what is left out.
    trusted = ~(distrusted | np.roll(distrusted, 1))
    trusted[0] = False
    steps = np.diff(samples, prepend=0.0) * trusted
    turn = np.exp(1j * _phase(steps, trusted, rate_hz, mains))
    hop = round(np.clip(_NOTCH_HOP_SAMPLES, _NOTCH_HOP_S * rate_hz, 3 * _NOTCH_HOP_S * rate_hz))
    hop = min(hop, len(trusted) // 2)
    rising, everywhere = _rising(hop), np.ones_like(trusted)
    weight = _window_weights(trusted, rising)
    amplitudes = {order: np.zeros((len(weight), len(samples)), complex) for order in mains.harmonics}
    total, carrier_steps = np.zeros_like(steps), np.empty_like(turn)
    for sweeps_left in reversed(range(sweeps)):
        carrier, reached = np.ones_like(turn), 0
        for order in mains.harmonics:
            for _ in range(order - reached):
                carrier *= turn
            reached, carrier_steps[0] = order, carrier[0] - carrier[0] ** 2 / carrier[1]
            np.subtract(carrier[1:], carrier[:-1], out=carrier_steps[1:])
            amplitude = _amplitudes(steps, carrier_steps, rising, weight) / np.abs(carrier_steps).mean() ** 2
            _add_line(-amplitude, carrier_steps, rising, trusted, steps)
            amplitudes[order] += amplitude
            if not sweeps_left:
                _add_line(amplitudes[order], carrier, rising, everywhere, total)
    return total


def _phase(steps: Floats, trusted: Mask, rate_hz: float, mains: Mains) -> Floats:
    """Of the fundamental at each sample, in radians."""
    time = np.arange(len(trusted))
    phase = 2 * np.pi * mains.nominal_hz / rate_hz * time
    hop = max(round(_TRACK_HOP_S * rate_hz), 4)
    rising, firsts = _rising(hop), time[::hop]
    weight = _window_weights(trusted, rising)
    noise = np.array([np.median(np.add.reduceat(row**2, firsts)) / hop + 1e-300 for row in steps])
    covered = np.convolve(np.add.reduceat(trusted, firsts) / hop, np.ones(3) / 3, "full")[1:-1]
    is_covered = covered >= min(np.quantile(covered, 0.6), 0.999)
    for guide, hops in zip(mains.guides, _TRACK_HOPS, strict=True):
        amplitude = _amplitudes(steps, np.exp(1j * guide * phase), rising, weight)
        advance = (amplitude[1:] * amplitude[:-1].conj()) @ (1 / noise)
        advance *= is_covered / (np.abs(advance) + 1e-300)
        advance = np.convolve(advance, np.hanning(hops + 2)[1:-1], "full")[hops // 2 :][: len(advance)]
        if not len(known := np.flatnonzero(np.abs(advance) > 0.2)):
            break
        rate = np.interp(time / hop - 0.5, known, np.angle(advance[known])) / hop
        phase = phase + np.cumsum(rate) / guide
    return np.asarray(phase, dtype=np.float64)


def _rising(hop: int) -> Floats:
    """Half of a Hann window. The record is cut into blocks of this length, with a window about each of their edges."""
    return np.sin(np.pi / 2 * (np.arange(hop) + 0.5) / hop) ** 2


def _window_weights(trusted: Mask, rising: Floats) -> Floats:
    blocks = np.pad(trusted, (0, -len(trusted) % len(rising))).reshape(-1, len(rising))
    return np.asarray(np.pad(blocks @ (1 - rising), (0, 1)) + np.pad(blocks @ rising, (1, 0)))


def _amplitudes(samples: Floats, carrier: Complexes, rising: Floats, weight: Floats) -> Complexes:
    """Window x channel. A window that is mostly missing takes its neighbours'."""
    sums = np.zeros((len(weight), len(samples)), complex)
    if not len(known := np.flatnonzero(weight > 0.2 * len(rising))):
        return sums
    _correlate(samples, carrier, rising, sums)
    edges = np.arange(len(sums))
    return np.column_stack([np.interp(edges, known, 2 * column[known] / weight[known]) for column in sums.T])


@kernel(fastmath=True)
def _correlate(samples: Floats, carrier: Complexes, rising: Floats, sums: Complexes) -> None:
    for block in range(len(sums) - 1):
        first = block * len(rising)
        wave = carrier[first : first + len(rising)]
        for channel in range(len(samples)):
            own = samples[channel, first:]
            real = imaginary = late_real = late_imaginary = 0.0
            for i in range(len(wave)):
                x, y = own[i] * wave[i].real, own[i] * wave[i].imag
                real, imaginary = real + x, imaginary - y
                late_real, late_imaginary = late_real + rising[i] * x, late_imaginary - rising[i] * y
            sums[block, channel] += complex(real - late_real, imaginary - late_imaginary)
            sums[block + 1, channel] += complex(late_real, late_imaginary)


@kernel(fastmath=True)
def _add_line(amplitude: Complexes, carrier: Complexes, rising: Floats, where: Mask, samples: Floats) -> None:
    for block in range(len(amplitude) - 1):
        first = block * len(rising)
        wave, wanted = carrier[first : first + len(rising)], where[first:]
        for channel in range(len(samples)):
            own, early = samples[channel, first:], amplitude[block, channel]
            change = amplitude[block + 1, channel] - early
            for i in range(len(wave)):
                real, imaginary = early.real + rising[i] * change.real, early.imag + rising[i] * change.imag
                own[i] += wanted[i] * (real * wave[i].real - imaginary * wave[i].imag)
