"""Which readings of a survey can be fitted, and how well each is known."""

from dataclasses import dataclass

import numpy as np

from seepwatch_core._arrays import Floats
from seepwatch_core.ert._survey import REMOTE, Flags, Integers, LineSurvey, half_space_ohm, quadrupole_keys

# No section fits a real line better than this: the ground is not 2D, and electrodes are not quite where stated.
MODEL_ERROR = 0.015
# Where nothing tells of the measurement's own error.
ASSUMED_ERROR = 0.02
# Twins that differ by more than this, as the logarithm of their ratio, show a fault and not a noise.
WORST_TWINS = 0.3
FEWEST_TWINS = 10
# If this share of the weakest quarter of the readings has the wrong sign, they have sunk into the meter's noise.
SUNK_SHARE = 0.15
WORST_NOISE = 0.4
# A reading that is this small a part of its four potentials is null by symmetry, and holds nothing but error.
NULL_SHARE = 1e-5
MAD_TO_DEVIATION = 1.4826


@dataclass(frozen=True, eq=False)
class Readings:
    """A survey's usable readings, with repeats and reciprocals averaged.

    `used` marks the survey's rows that went in, and `group` gives each of those its place among the rest of the fields.
    """

    used: Flags
    group: Integers
    keys: Integers
    log_resistance: Floats
    error: Floats


def usable(survey: LineSurvey) -> Flags:
    """Readings whose apparent resistivity is finite and above zero. Some instruments drop the sign of them all."""
    uniform = half_space_ohm(survey.x_m, survey.z_m, survey.abmn)
    single = np.where(survey.abmn == REMOTE, np.nan, survey.x_m[survey.abmn])
    nearest_m = np.fmin.reduce(np.abs(single[:, :2, None] - single[:, None, 2:]).reshape(-1, 4), axis=1)
    resistance = survey.resistance_ohm
    with np.errstate(invalid="ignore"):
        signed = resistance * uniform
        if not (resistance < 0).any():
            signed = np.abs(signed)
        elif np.mean(signed < 0) > 0.9:  # a pair of leads was swapped
            signed = -signed
        return np.asarray(np.isfinite(resistance) & (signed > 0) & (2 * np.pi * nearest_m * abs(uniform) > NULL_SHARE))


def screened(survey: LineSurvey) -> Readings:
    """Leave out what cannot be fitted, and give the rest their relative errors."""
    used = usable(survey)
    keys = quadrupole_keys(survey.abmn)
    _, group, mean, apart = _twins(keys[used], survey.resistance_ohm[used])
    law = _error_law(mean, apart)
    used[used] = ~(apart > WORST_TWINS)[group]
    noise = _noise_floor(survey)
    used &= noise < WORST_NOISE
    unique, group, mean, apart = _twins(keys[used], survey.resistance_ohm[used])

    stated = np.zeros(len(unique))
    stated[group] = noise[used]
    if survey.relative_error is not None:
        np.fmax.at(stated, group, survey.relative_error[used])
    # An instrument's own figure is the scatter of its stacks, which is only the least that the error can be.
    expected = ASSUMED_ERROR if law is None else np.hypot(law[0], law[1] * np.exp(-mean))
    measured = np.fmax(np.fmax(expected, stated), apart / 2)
    return Readings(used, group, unique, mean, np.hypot(MODEL_ERROR, measured))


def averaged(survey: LineSurvey) -> tuple[Integers, Floats, Floats]:
    """The keys and mean log resistances of the usable readings, and half of what their twins differ by, or 0."""
    used = usable(survey)
    keys, _, mean, apart = _twins(quadrupole_keys(survey.abmn[used]), survey.resistance_ohm[used])
    agree = ~(apart > WORST_TWINS)
    return keys[agree], mean[agree], np.nan_to_num(apart[agree]) / 2


def _noise_floor(survey: LineSurvey) -> Floats:
    """Each reading's relative error from a noise in ohms, which shows in the size of those with the wrong sign."""
    uniform = np.abs(half_space_ohm(survey.x_m, survey.z_m, survey.abmn))
    size, good = np.abs(survey.resistance_ohm), usable(survey)
    if not good.any():
        return np.zeros(len(size))
    weak = (uniform <= np.quantile(uniform, 0.25)) & (size > 0)
    if (wrong := weak & ~good).sum() < max(FEWEST_TWINS, SUNK_SHARE * weak.sum()):
        return np.zeros(len(size))
    expected_ohm = np.median(size[good] / uniform[good]) * uniform
    return np.asarray(MAD_TO_DEVIATION * np.median(size[wrong]) / np.maximum(expected_ohm, 1e-30))


def _twins(keys: Integers, resistance_ohm: Floats) -> tuple[Integers, Integers, Floats, Floats]:
    """The distinct keys, each reading's place among them, and the mean and range (NaN for one) of their logarithms."""
    unique, group, count = np.unique(keys, return_inverse=True, return_counts=True)
    value = np.log(np.abs(resistance_ohm))
    highest, lowest = np.full(len(unique), -np.inf), np.full(len(unique), np.inf)
    np.maximum.at(highest, group, value)
    np.minimum.at(lowest, group, value)
    return unique, group, np.bincount(group, value) / count, np.where(count > 1, highest - lowest, np.nan)


def _error_law(log_resistance: Floats, apart: Floats) -> tuple[float, float] | None:
    """A relative error and one in ohms that give the twins' differences (after Slater and others 2000).

    The stronger half of the readings shows the first, and the weakest fifth the second.
    """
    paired = np.isfinite(apart)
    if paired.sum() < FEWEST_TWINS:
        return None
    size, deviation = np.exp(log_resistance[paired]), MAD_TO_DEVIATION * apart[paired] / np.sqrt(2)
    relative = float(np.median(deviation[size >= np.median(size)]))
    weak = size <= np.quantile(size, 0.2)
    beyond = np.sqrt(np.maximum(deviation[weak] ** 2 - relative**2, 0))
    return relative, float(np.median(beyond * size[weak]))
