"""Pick the fundamental mode from shot records."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from seepwatch_core._arrays import Floats
from seepwatch_core.masw._doubts import above_slower, past_level
from seepwatch_core.masw._gather import Gather
from seepwatch_core.masw._ridges import AIR_WAVE_NOTE, SPLIT_LOBES, Ridge, fundamental
from seepwatch_core.masw._spectra import FREQUENCY_HZ, Spread, stack_shots
from seepwatch_core.masw._waves import Aperture, Waves, find_waves, phase_shift_image
from seepwatch_core.rayleigh import DispersionCurve

MIN_PICKS = 6
MAX_RELATIVE_ERROR = 0.08
_NOTED_DOUBT = 0.015
_FAINTEST_SHOWN, _SOIL_M_S = 1e-3, (50.0, 600.0)
_IMAGE_ROWS, _IMAGE_COLUMNS = 120, 150


@dataclass(frozen=True, eq=False)
class Picks:
    """The picked curve, and the dispersion image about it.

    `power[i, j]`, from 0 to 1, belongs to `frequency_hz[i]` and `velocity_m_s[j]`.
    """

    curve: DispersionCurve
    frequency_hz: Floats
    velocity_m_s: Floats
    power: Floats
    notes: tuple[str, ...]


class NoPicksError(ValueError):
    """The shots give no curve. `image` shows what they do hold; its curve is empty."""

    def __init__(self, reason: str, image: Picks) -> None:
        super().__init__(reason, image)
        self.image = image

    def __str__(self) -> str:
        return str(self.args[0])


def pick_dispersion(
    gathers: Iterable[Gather],
    *,
    frequency_hz: tuple[float, float] | None = None,
    velocity_m_s: tuple[float, float] | None = None,
) -> Picks:
    """The fundamental Rayleigh mode in one or more shots over the same ground, with a standard error for each point.

    Picks fall on the frequencies 2^(n/12) Hz, only where the spread resolves the wave, and only between the (low, high)
    bounds that are given. Raises ValueError, with the reason, where the record is too poor: a `NoPicksError` if there
    is an image to show.
    """
    gathers = list(gathers)
    if not gathers:
        raise ValueError("there is no shot record to pick from")
    bounds = {"Hz": frequency_hz, "m/s": velocity_m_s}
    for unit, span in bounds.items():
        if span is not None and not 0 <= span[0] < span[1]:
            raise ValueError(
                f"the bounds to pick in must rise from zero or more, not {span[0]:g} to {span[1]:g} {unit}"
            )
    spreads, notes = stack_shots(gathers)
    aperture = Aperture.of(spreads)
    waves = find_waves(spreads, aperture)
    if asked := " and ".join(f"{span[0]:g} to {span[1]:g} {unit}" for unit, span in bounds.items() if span):
        waves = waves.within(frequency_hz or (0, np.inf), velocity_m_s or (0, np.inf))
        notes.append(f"Picking was confined to {asked}.")
    try:
        curve = _pick(spreads, aperture, waves, notes)
    except ValueError as error:
        image = Picks(DispersionCurve(*np.empty((3, 0))), *_whole_image(spreads), tuple(notes))
        raise NoPicksError(f"{error}{f' (picking was confined to {asked})' * bool(asked)}", image) from None
    return Picks(curve, *_image(spreads, curve.frequency_hz, curve.velocity_m_s), tuple(notes))


def _pick(spreads: list[Spread], aperture: Aperture, waves: Waves, notes: list[str]) -> DispersionCurve:
    ridge = fundamental(waves, aperture, max(spread.duration_s for spread in spreads), notes)
    resolved = f"wavelengths of {aperture.shortest_m:.3g} to {aperture.longest_m:.3g} m"
    if ridge is None and AIR_WAVE_NOTE in notes:
        raise ValueError("the only clear wave travels at the speed of sound in air; cover the geophones or the plate")
    if ridge is None:
        raise ValueError(
            f"no surface wave stands clear of the noise at the {resolved} that the spread resolves; "
            "check the geometry and the sampling rate, or stack more blows"
        )
    power = np.mean([spread.level for spread in spreads], axis=0)
    slower, level = above_slower(ridge, aperture, power, AIR_WAVE_NOTE in notes), past_level(ridge)
    curve = _curve(ridge, aperture, np.hypot(slower, level))
    if len(curve.frequency_hz) < MIN_PICKS:
        low, high = FREQUENCY_HZ[ridge.rows[[0, -1]]]
        raise ValueError(
            f"the fundamental mode is clear only from {low:.3g} to {high:.3g} Hz, too little for a profile; "
            f"the spread resolves {resolved}"
        )
    notes.append(
        f"Picked {curve.frequency_hz[0]:.3g} to {curve.frequency_hz[-1]:.3g} Hz; the spread resolves {resolved}."
    )
    if (
        aperture.length_m * (curve.frequency_hz / curve.velocity_m_s).max() < 5
        or aperture.length_m < 16 * aperture.spacing_m
    ):
        notes.append(
            "So short a spread cannot part the modes, and a strong higher mode could pass for the fundamental."
        )
    for doubt, sign in (
        (slower, "a slower wave shows in the record, as it also does where the ground varies along the spread"),
        (level, "the curve has levelled off, as it does over a buried soft layer or in a thick top layer"),
    ):
        doubted = curve.frequency_hz[np.interp(curve.frequency_hz, FREQUENCY_HZ[ridge.rows], doubt) > _NOTED_DOUBT]
        if len(doubted) > 2:
            notes.append(
                f"From {doubted[0]:.3g} to {doubted[-1]:.3g} Hz the picks may follow a higher mode, and their errors "
                f"are widened: {sign}."
            )
    return curve


def _curve(ridge: Ridge, aperture: Aperture, doubt: Floats) -> DispersionCurve:
    """A pick at every second frequency, from the waves there and to either side. `doubt` adds to the errors."""
    waves = ridge.waves
    wavenumber, log_velocity = ridge.of(waves.wavenumber), np.log(ridge.velocity_m_s)
    # A wave close beside the ridge is either part of it or another mode. If slower, it is the likelier fundamental.
    beside = waves.wavenumber[ridge.rows] / wavenumber[:, None] - 1
    weights = waves.share[ridge.rows] * (np.abs(beside) < SPLIT_LOBES * aperture.lobe / wavenumber[:, None])
    log_velocity -= np.average(beside, weights=(weights * (beside >= 0)) ** 2, axis=1)
    split = np.average(np.maximum(0.5 * beside, -0.35 * beside), weights=weights, axis=1)
    noise = np.hypot(ridge.of(waves.error) / wavenumber, split)
    picks = []
    for row in range(ridge.rows[0] + ridge.rows[0] % 2, ridge.rows[-1] + 1, 2):
        steps = ridge.rows - row
        near, wide = np.abs(steps) <= 1, np.abs(steps) <= 5
        if near.sum() < 2 or wide.sum() < 4:
            continue
        slope, level = np.polyfit(steps[wide], log_velocity[wide], 1)
        scatter = np.std(log_velocity[wide] - level - slope * steps[wide], ddof=2)
        velocity = np.exp(np.average(log_velocity[near] - slope * steps[near], weights=noise[near] ** -2))
        # A mode or a body wave within a lobe of this one shifts its peak, and leaves no other trace.
        # The fewer wavelengths the spread holds, the likelier that is.
        lobes = wavenumber[near].mean() / aperture.lobe
        unresolved = (0.05 + 0.07 / lobes) / lobes
        relative = np.sqrt(np.mean(noise[near] ** 2) + scatter**2 + unresolved**2 + 0.005**2)
        if relative <= MAX_RELATIVE_ERROR:
            picks.append((FREQUENCY_HZ[row], velocity, np.sqrt(relative**2 + np.mean(doubt[near] ** 2)) * velocity))
    return DispersionCurve(*np.array(picks).reshape(-1, 3).T.copy())


def _image(spreads: list[Spread], frequency_hz: Floats, velocity_m_s: Floats) -> tuple[Floats, Floats, Floats]:
    """The image to 0.75 of an octave beyond these points, and wide enough to show the higher modes."""
    rows = np.flatnonzero((0.6 * frequency_hz.min() < FREQUENCY_HZ) & (1.7 * frequency_hz.max() > FREQUENCY_HZ))
    rows = rows[:: 1 + (len(rows) > _IMAGE_ROWS)]
    slowest, fastest = velocity_m_s.min(), velocity_m_s.max()
    shown_m_s = np.linspace(0.5 * slowest, max(1.4 * fastest, 2.5 * slowest), _IMAGE_COLUMNS)
    return FREQUENCY_HZ[rows], shown_m_s, phase_shift_image(spreads, rows.astype(float), shown_m_s)


def _whole_image(spreads: list[Spread]) -> tuple[Floats, Floats, Floats]:
    """Over the frequencies that the record holds, and the velocities of soils from peat to gravel."""
    held = np.mean([spread.level for spread in spreads], axis=0) >= _FAINTEST_SHOWN
    return _image(spreads, FREQUENCY_HZ[held] if held.any() else FREQUENCY_HZ, np.array(_SOIL_M_S))
