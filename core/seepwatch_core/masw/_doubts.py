"""Signs that a ridge is a higher mode. Each gives a relative error for every point of the ridge."""

from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from seepwatch_core._arrays import Floats
from seepwatch_core.masw._ridges import SOUND_M_S, Ridge
from seepwatch_core.masw._spectra import FREQUENCY_HZ, STEPS_PER_OCTAVE
from seepwatch_core.masw._waves import Aperture

_COMPANION_SHARE = 0.045  # what uneven ground and poor coupling commonly split off a wave
_LEVEL_FALL = 0.025  # in velocity over an octave
_IN_THE_BLOW = 0.02  # of the strongest frequency's power; below it, a "wave" is what leaks from that, or drift


def above_slower(ridge: Ridge, aperture: Aperture, level: Floats, air_wave: bool) -> Floats:
    """For the slower waves in the record, other than sound. A strong air wave is found some way off its true speed.

    `level` is each frequency's power, as a share of the strongest's.
    """
    waves = ridge.waves
    omega, slack = 2 * np.pi * FREQUENCY_HZ[:, None], 0.4 * aperture.lobe * air_wave
    sound = (waves.wavenumber > omega / SOUND_M_S[1] - slack) & (waves.wavenumber < omega / SOUND_M_S[0] + slack)
    ridge = replace(ridge, waves=replace(waves, evidence=np.where(sound, 0, waves.evidence)))
    return np.asarray(np.hypot(_slower_beneath(ridge, aperture), _slower_before(ridge, aperture, level)))


def _slower_beneath(ridge: Ridge, aperture: Aperture) -> Floats:
    """A slower wave that is too weak to follow, yet persists, may be the fundamental."""
    waves = ridge.waves
    others, own = waves.wavenumber[ridge.rows], ridge.of(waves.wavenumber)[:, None]
    beneath = (others > own) & (others < own + 4 * aperture.lobe) & (waves.evidence[ridge.rows] > 0)
    strength = waves.share[ridge.rows] / ridge.of(waves.share)[:, None]
    chance = np.clip(4 * (strength - _COMPANION_SHARE), 0, 0.25) * beneath
    error = np.max(np.sqrt(chance) * (1 - own / np.maximum(others, own)), axis=1)
    return np.array([np.median(error[np.abs(ridge.rows - row) <= STEPS_PER_OCTAVE // 3]) for row in ridge.rows])


def _slower_before(ridge: Ridge, aperture: Aperture, level: Floats) -> Floats:
    """The fundamental hardly speeds up with frequency, so a clear wave at a lower one caps it, however long."""
    count = STEPS_PER_OCTAVE // 4 + 1
    k = ridge.waves.wavenumber[:, 0]
    clear = (k > 0.4 * aperture.lobe) & (k < 2 * np.pi / aperture.shortest_m) & (ridge.waves.evidence[:, 0] > 3)
    k = np.where(clear & (level > _IN_THE_BLOW), k, np.nan)
    slope, scatter = _trends(np.log(FREQUENCY_HZ / k), count)
    fastest = sliding_window_view(np.log(2 * np.pi * FREQUENCY_HZ / (k - 0.15 * aperture.lobe)), count).mean(axis=1)
    # What leaks from the band of the blow keeps one wavenumber, so its velocity climbs.
    caps = np.where((slope < 0.15) & (scatter < 0.08), fastest + 2 * scatter, np.inf)
    ceiling = np.minimum.accumulate(np.append(np.full(count - 1, np.inf), caps))
    return np.asarray(np.maximum(np.log(ridge.velocity_m_s) - ceiling[ridge.rows], 0))


def past_level(ridge: Ridge) -> Floats:
    """A buried soft layer levels the curve, then traps the fundamental while the ridge runs on as higher modes.

    A thick top layer gives the same record, so the picks stay, with an error that grows from there.
    """
    rows = np.arange(ridge.rows[0], ridge.rows[-1] + 1)
    if len(rows) < STEPS_PER_OCTAVE:
        return np.zeros(len(ridge.rows))
    slope, _ = _trends(np.interp(rows, ridge.rows, np.log(ridge.velocity_m_s)), STEPS_PER_OCTAVE)
    octaves_past = (ridge.rows[:, None] - rows[: len(slope)]) / STEPS_PER_OCTAVE - 0.5
    return np.asarray(0.02 * np.max(np.clip(1 + slope / _LEVEL_FALL, 0, 1) * np.clip(octaves_past, 0, 1.5), axis=1))


def _trends(values: Floats, count: int) -> tuple[Floats, Floats]:
    """The slope per octave of each run of `count` values, and the scatter about it."""
    runs = sliding_window_view(values, count)
    octaves = (np.arange(count) - (count - 1) / 2) / STEPS_PER_OCTAVE
    slope = runs @ octaves / (octaves @ octaves)
    return slope, np.std(runs - slope[:, None] * octaves, axis=1)
