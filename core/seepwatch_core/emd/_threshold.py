"""Denoising one window of finite samples: the three rules of Manullang (2020), and the averaged rule."""

import math

import numpy as np

from seepwatch_core._arrays import Floats, median
from seepwatch_core._jit import kernel
from seepwatch_core.emd._modes import SIFTS, decompose, take_modes

_THRESHOLD_SHARE = 0.7  # c, the share of the universal threshold
_SIFTS = (3, 2, 4)  # by turns; more would spread a pulse over its neighbours
_FEWEST_SAMPLES = 16
_FRAME, _BANDS = 64, 6

# An interval of white noise holds about one variance of energy, whatever its mode. These are in that unit.
_BURST = 7.0, 13.0  # for an interval with half of each neighbour: in a mode full of signal, and in one of noise
_OF_NOISE = 0.85
_STEADY, _STEADY_REACH, _STEADY_CAP = 2.5, 20, 12.0  # for the mean of many, with no one counting for much


def noise_level(samples: Floats) -> float:
    """The standard deviation of the white noise in a record.

    It is the median power of the quietest bands of a spectrogram, so neither bursts nor tones raise it.
    The top fifth of the spectrum is left out, as an anti-alias filter may have emptied it.
    """
    width = min(_FRAME, len(samples))
    frames = np.lib.stride_tricks.sliding_window_view(samples, width)[:: width // 2]
    taper = np.hanning(width + 2)[1:-1]
    spectra = np.fft.rfft((frames - frames.mean(axis=1, keepdims=True)) * taper)
    top = round(0.4 * width)
    per_band = max((top - 2) // _BANDS, 1)
    bands = (np.abs(spectra[:, top - _BANDS * per_band : top].T) ** 2).reshape(_BANDS, -1)
    levels = median(bands)
    is_quiet = levels <= levels.min() * math.exp(7 / math.sqrt(bands.shape[1]))  # the scatter of such medians
    return math.sqrt(median(bands[is_quiet].ravel()) / math.log(2) / (taper @ taper))


@kernel()
def _add_signal_of(mode: Floats, variance: float, total: Floats) -> None:
    """Shrink each interval between zero crossings by how far its energy stands above noise, and add it to `total`."""
    energy, interval = np.zeros(len(mode) + 2), np.empty(len(mode), np.uint32)
    count = 1
    for i in range(len(mode)):
        count += (mode[i] > 0) != (mode[max(i - 1, 0)] > 0)
        energy[count] += mode[i] * mode[i]
        interval[i] = count
    capped, total_energy = np.zeros(count + 1), 0.0
    for k in range(1, count + 1):
        energy[k] /= variance
        total_energy += energy[k]
        capped[k] = capped[k - 1] + min(energy[k], _STEADY_CAP)
    gain, span = np.zeros(count + 1), 2 * _STEADY_REACH + 1
    burst = _BURST[0] + (_BURST[1] - _BURST[0]) / (1 + 3 * max(total_energy / count - _OF_NOISE, 0.0))
    for k in range(1, count + 1):
        lost = (burst / (energy[k] + (energy[k - 1] + energy[k + 1]) / 2)) ** 3
        if count >= span:
            first = min(max(k - _STEADY_REACH - 1, 0), count - span)
            lost = min(lost, (_STEADY * span / (capped[first + span] - capped[first])) ** 2)
        gain[k] = max(1 - lost, 0.0)
    for i in range(len(mode)):
        total[i] += gain[interval[i]] * mode[i]


def averaged(samples: Floats, passes: int, strength: float) -> Floats:
    """Interval thresholding, averaged over copies of the record with the noise of its first mode moved along.

    It follows Kopsinis and McLaughlin (2009), but shrinks each interval by its energy where they keep or zero it.
    """
    variance = (strength * noise_level(samples)) ** 2 if len(samples) >= _FEWEST_SAMPLES else 0
    if not variance:
        return samples.copy()
    total, noise = np.zeros(len(samples)), np.zeros(len(samples))
    for number in range(passes):
        rest = samples - noise + np.roll(noise, number * len(samples) // passes) if number else samples.copy()
        for index, mode in enumerate(take_modes(rest, _SIFTS[number % len(_SIFTS)])):
            _add_signal_of(mode, variance, total)
            if number == index == 0:
                noise = mode - total
        total += rest
    return total / passes


def first_signal_mode(cmse: Floats) -> int:
    """ns, counted from 1: the first minimum of CMSE among the first six modes."""
    rises = np.flatnonzero(np.diff(cmse[:6]) > 0)
    return int(rises[0]) + 1 if len(rises) else max(len(cmse[:6]), 1)


def classic(samples: Floats, method: str, ns: int | None, strength: float) -> Floats:
    """Mode k's threshold is c E_k √(2 ln n), where E_k is the RMS that white noise alone would give it.

    E_1 = median|mode 1| / 0.6745, and E_k² = E_1² 2.01^-k / 0.719 (Kopsinis and McLaughlin, 2009).
    """
    parts = decompose(samples, sifts=SIFTS)
    if not len(parts.modes):
        return parts.residue
    ns = ns or (first_signal_mode(parts.cmse) if method == "plain" else 1)
    first_level, total = np.median(np.abs(parts.modes[0])) / 0.6745, parts.residue
    for k, mode in enumerate(parts.modes[ns - 1 :], ns):
        level = first_level * (1 if k == 1 else math.sqrt(2.01**-k / 0.719))
        size = np.abs(mode)
        if method == "interval":
            starts = np.flatnonzero(np.diff(mode > 0, prepend=mode[0] <= 0))
            size = np.repeat(np.maximum.reduceat(size, starts), np.diff(starts, append=len(mode)))
        threshold = strength * _THRESHOLD_SHARE * level * math.sqrt(2 * math.log(len(samples)))
        total = total + (mode if method == "plain" else np.where(size > threshold, mode, 0))
    return total
