"""The phase-shift image, and the few waves that explain the spectra at each frequency."""

from dataclasses import dataclass, replace

import numpy as np

from seepwatch_core._arrays import Floats
from seepwatch_core.masw._spectra import FREQUENCY_HZ, Complexes, Spread

WAVES = 3
_POINTS_PER_LOBE = 8
_MAX_LOBES = 1000


@dataclass(frozen=True)
class Aperture:
    """What the receivers can resolve. `lobe` is the least difference in wavenumber that they tell apart, in rad/m."""

    length_m: float
    spacing_m: float
    centre_m: float

    @classmethod
    def of(cls, spreads: list[Spread]) -> "Aperture":
        offsets = [np.unique(spread.offset_m.round(3)) for spread in spreads]
        # The length of an even spread with the same variance, which is what sets the resolution.
        length_m = float(np.mean([np.sqrt(12) * x.std() for x in offsets]))
        spacing_m = float(np.max([np.quantile(np.diff(x), 0.3) for x in offsets]))
        return cls(length_m, max(spacing_m, length_m / _MAX_LOBES), float(np.mean([x.mean() for x in offsets])))

    @property
    def lobe(self) -> float:
        return 2 * np.pi / self.length_m

    @property
    def shortest_m(self) -> float:
        """Waves that all travel one way alias below one spacing, not two."""
        return 1.05 * self.spacing_m

    @property
    def longest_m(self) -> float:
        """Longer waves are not told from other modes, or have not yet formed at the middle of the spread."""
        return min(0.6 * self.length_m, self.centre_m)


@dataclass(frozen=True, eq=False)
class Waves:
    """Per frequency and wave: the wavenumber and its error (rad/m), and the wave's share of the power.

    `evidence` is -ln of the chance that noise alone would give so strong a wave at any wavenumber.
    """

    wavenumber: Floats
    error: Floats
    share: Floats
    evidence: Floats

    def within(self, frequency_hz: tuple[float, float], velocity_m_s: tuple[float, float]) -> "Waves":
        """With no evidence for the waves outside these bounds, which then lead no ridge and raise no doubt."""
        f, k = FREQUENCY_HZ[:, None], self.wavenumber
        inside = (frequency_hz[0] <= f) & (f <= frequency_hz[1]) & (k > 0)
        inside &= (velocity_m_s[0] <= 2 * np.pi * f / k) & (2 * np.pi * f / k <= velocity_m_s[1])
        # The strongest wave inside comes first, so that a weak mode is no longer a mere companion of one outside.
        order = np.argsort(~inside, axis=1, kind="stable")
        kept = replace(self, evidence=np.where(inside, self.evidence, 0))
        return Waves(*(np.take_along_axis(values, order, axis=1) for values in vars(kept).values()))


def _steering(wavenumber: Floats, offset_m: Floats) -> Complexes:
    """Unit vectors of cylindrical waves. The second term is the phase of the Hankel function near the source."""
    kr = wavenumber[..., None] * offset_m
    return np.asarray(np.exp(-1j * (kr - np.sign(kr) / (8 * np.abs(kr) + 4 / np.pi))) / np.sqrt(len(offset_m)))


def phase_shift_image(spreads: list[Spread], rows: Floats, velocity_m_s: Floats) -> Floats:
    """Power (frequency, velocity) at these rows of FREQUENCY_HZ: 1 where one wave explains every trace.

    It is |sum over receivers of U(x, f) exp(i 2 pi f x / c)|², after Park, Miller and Xia (1998).
    """
    power = np.zeros((len(rows), len(velocity_m_s)))
    for line, row in zip(power, rows.astype(int), strict=True):
        for spread in spreads:
            steering = _steering(2 * np.pi * FREQUENCY_HZ[row] / velocity_m_s, spread.offset_m)
            line += np.abs(steering.conj() @ spread.spectra[row]) ** 2 / len(spreads)
    return power


def find_waves(spreads: list[Spread], aperture: Aperture) -> Waves:
    """Fit WAVES waves at each frequency, each in turn on what the others leave (RELAX; Li and Stoica 1996).

    A side lobe goes with the wave that makes it, and one mode does not pull the peak of another.
    """
    step = aperture.lobe / _POINTS_PER_LOBE
    grid = np.arange(-aperture.lobe / 2, 2 * np.pi / aperture.spacing_m - aperture.lobe / 2 + step, step)
    beams = [_steering(grid, spread.offset_m).conj().T for spread in spreads]
    rows = np.arange(len(FREQUENCY_HZ))
    wavenumber, share = np.full((len(rows), WAVES), np.inf), np.zeros((len(rows), WAVES))
    left = [spread.spectra.copy() for spread in spreads]
    fitted = [np.zeros((WAVES, *spread.spectra.shape), dtype=np.complex128) for spread in spreads]
    for wave in [wave for count in range(1, WAVES + 1) for _ in range(count) for wave in range(count)[::-1]]:
        power = np.zeros((len(rows), len(grid)))
        for rest, parts, beam in zip(left, fitted, beams, strict=True):
            rest += parts[wave]
            power += np.abs(rest @ beam) ** 2
        # Two waves within a lobe of each other would only describe the fading of one.
        free = (np.abs(grid - np.delete(wavenumber, wave, axis=1)[..., None]) > 0.9 * aperture.lobe).all(axis=1)
        peak = 1 + np.argmax((power * free)[:, 1:-1], axis=1)
        before, at, after = (power[rows, peak + shift] for shift in (-1, 0, 1))
        curvature = np.minimum(before - 2 * at + after, -1e-30)
        wavenumber[:, wave] = grid[peak] + step * np.clip(0.5 * (before - after) / curvature, -0.5, 0.5)
        share[:, wave] = 0
        for rest, parts, spread in zip(left, fitted, spreads, strict=True):
            steering = _steering(wavenumber[:, wave], spread.offset_m)
            amplitude = np.sum(rest * steering.conj(), axis=1)
            parts[wave] = amplitude[:, None] * steering
            rest -= parts[wave]
            share[:, wave] += np.abs(amplitude) ** 2 / len(spreads)
    unexplained = np.mean([np.sum(np.abs(rest) ** 2, axis=1) for rest in left], axis=0)
    return _weigh(spreads, aperture, wavenumber, share, unexplained)


def _weigh(spreads: list[Spread], aperture: Aperture, wavenumber: Floats, share: Floats, unexplained: Floats) -> Waves:
    """Judge each wave against the noise, which is all that it and the stronger waves leave."""
    order = np.argsort(-share, axis=1)
    wavenumber, share = np.take_along_axis(wavenumber, order, 1), np.take_along_axis(share, order, 1)
    noise = unexplained[:, None] + np.cumsum(share[:, ::-1], axis=1)[:, ::-1] - share + 1e-4
    count = len(spreads)
    freedom = np.maximum(np.mean([len(s.offset_m) for s in spreads]) - 1.5 * np.arange(1, WAVES + 1), 1)
    trials = np.log(2 * aperture.length_m / aperture.spacing_m)
    evidence = _surprise(share, noise, freedom, count) - trials
    # A second mode is no noise, so a wave may be judged together with the next, if that one stands out too.
    for wave in range(WAVES - 2, -1, -1):
        with_next = _surprise(share[:, wave], noise[:, wave + 1], freedom[wave + 1], count) - trials
        evidence[:, wave] = np.where(
            evidence[:, wave + 1] > 3, np.maximum(evidence[:, wave], with_next), evidence[:, wave]
        )
    # The Cramér-Rao bound for one wave in the noise that is left.
    floor = (unexplained[:, None] + 1e-4) / freedom[-1]
    error = np.sqrt(6 * floor / (count * np.maximum(share, 1e-12))) / aperture.length_m
    return Waves(wavenumber, error, share, evidence)


def _surprise(share: Floats, noise: Floats, freedom: Floats, count: int) -> Floats:
    """-ln of the chance that `count` spreads of noise give one wavenumber this share: a tail of the beta law."""
    level = count * freedom * np.log1p(share / noise)
    terms = np.cumsum([np.zeros_like(level)] + [np.log(level / n + 1e-300) for n in range(1, count)], axis=0)
    return np.asarray(level - np.logaddexp.reduce(terms, axis=0))
