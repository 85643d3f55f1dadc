"""The gain of Gabor deconvolution: Wiener's inverse of the fitted spectrum, held to what the traces bear out.

The fit is a smooth law, carried on beneath the noise. Processed data has band limits that no such law follows, and an
inverse of the fit alone would lift what lies beyond them.
"""

import numpy as np

from seepwatch_core._arrays import Floats
from seepwatch_core.reflection._surface import RESOLUTION, Surface
from seepwatch_core.reflection._traces import smoothed, smoother

_WINDOWS = 6  # over which the traces' departure from the fit is averaged
_HEADROOM = 1.3  # in amplitude, so that the chance peaks of the reflectivity are not cut
_STOP_BAND = 1e-3  # of a window's peak power; a flat stretch below this is noise
_OVER_NOISE, _OVER_STOP_BAND = 1.2, 2.0  # in power, from which a frequency holds signal


def inverse_gain(surface: Surface, fitted: Floats, stability: float) -> Floats:
    """S² / (S² + N) / (S + stability x max S), for the signal's amplitude S and the noise's power N."""
    from scipy.ndimage import maximum_filter1d

    expected = fitted**2 + surface.floor
    ratio = surface.at_every_window(
        smoothed((surface.power / expected)[surface.is_live], smoother("triangle", _WINDOWS), 0)
    )
    measured = expected * ratio
    signal = fitted * _broad_departure(ratio, np.clip(1 - surface.floor / measured, 0, 1) ** 2)
    peak = signal.max(axis=1, keepdims=True)
    gain = signal**2 / (signal**2 + surface.floor) / (signal + stability * peak)

    # A window cannot tell neighbouring frequencies apart, so gain at the foot of a low cut would lift its shoulder.
    cells = round(RESOLUTION) + 1
    gain = np.minimum(gain, _HEADROOM / np.sqrt(maximum_filter1d(measured, cells, axis=1, origin=-(cells // 2))))

    # Outside the signal's band, nothing is lifted beyond the gain of the strongest frequency.
    flat = np.minimum(np.quantile(measured, 0.1, axis=1), _STOP_BAND * measured.max(axis=1))[:, None]
    is_seen = measured > np.maximum(_OVER_NOISE * surface.floor, _OVER_STOP_BAND * flat)
    in_band = np.minimum(2 * smoothed(1.0 * is_seen, smoother("triangle", 2 * RESOLUTION), 1), 1)  # a taper beyond it
    return np.asarray(gain / np.maximum(gain * peak, 1) ** (1 - in_band))


def _broad_departure(power_ratio: Floats, weight: Floats) -> Floats:
    """The factor on the fitted amplitude that each window calls for, apart from its level, which is geology."""
    excess = 0.5 * np.log(power_ratio)
    excess -= np.sum(weight * excess, axis=1, keepdims=True) / (weight.sum(axis=1, keepdims=True) + 1e-9)
    total, count = (smoothed(part, smoother("gaussian", 2 * RESOLUTION), 1) for part in (weight * excess, weight))
    return np.asarray(np.exp(total / (count + 0.02)))  # which fades to one where no signal is near
