"""Ambient noise in layered ground: Rayleigh waves from many sources, each heard directly and from every scatterer.

A wave that has gone r metres is exp(-2πi f r / c(f)) exp(-π f r / (Q c)) / √r, with c the layers' phase velocity.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from seepwatch_core.rayleigh import phase_velocity

_FREQUENCY_HZ = np.arange(1, 181) * 0.25  # the waves have died away within the 4 s that this step can hold
_SOLVED_HZ = np.geomspace(1, 46, 28)
_QUALITY = 30.0
_ELLIPTICITY = 0.7
_SCATTERERS, _REACH_M = 60, 90.0
_SCATTERING = 1.0  # in √m: the coda then has about the direct wave's energy
_FINER = 8


@dataclass(frozen=True, eq=False)
class Field:
    """Where the sources and the scatterers are, as east + i north in metres."""

    sources_m: np.ndarray
    scatterers_m: np.ndarray
    strengths: np.ndarray
    local_noise: float = 0.3  # in power against the waves: wind and the logger, which no two channels share

    @classmethod
    def random(cls, rng: np.random.Generator, sources: int = 24) -> Self:
        def around(count: int, nearest_m: float) -> np.ndarray:
            distance_m = np.sqrt(rng.uniform(nearest_m**2, _REACH_M**2, count))
            return np.asarray(distance_m * np.exp(2j * np.pi * rng.random(count)))

        return cls(around(sources, 30), around(_SCATTERERS, 8), _SCATTERING * rng.normal(size=_SCATTERERS))


def mixing(
    field: Field,
    loudness: np.ndarray,
    thickness_m: np.ndarray,
    vs_m_s: np.ndarray,
    channels: Sequence[tuple[complex, str]],
) -> np.ndarray:
    """A square root of the cross-spectra of these places and components, as frequency x channel x channel.

    Gaussian noise is wholly described by them, so a record costs the same however many sources there are.
    """
    from scipy import fft, interpolate

    solved = phase_velocity(thickness_m, vs_m_s, _SOLVED_HZ, density_kg_m3=1800)
    known = np.isfinite(solved)
    velocity = interpolate.CubicSpline(np.log(_SOLVED_HZ[known]), solved[known])(np.log(_FREQUENCY_HZ.clip(1)))
    wavenumber = (2 * np.pi * _FREQUENCY_HZ / velocity).astype(np.float32)[:, None, None]

    def travel(apart_m: np.ndarray) -> np.ndarray:
        distance_m = np.abs(apart_m).astype(np.float32)
        turn = wavenumber * distance_m
        size = np.exp(turn / (-2 * _QUALITY)) / np.sqrt(distance_m + 3)
        return np.stack([size * np.cos(turn), -size * np.sin(turn)], axis=-1).view(np.complex64)[..., 0]

    def heard(origins_m: np.ndarray) -> np.ndarray:
        apart_m = np.array([place for place, _ in channels])[:, None] - origins_m
        way = _ELLIPTICITY * apart_m / np.abs(apart_m)
        motion = [
            {"Z": 1 + 0 * w, "E": 1j * w.real, "N": 1j * w.imag}[c] for w, (_, c) in zip(way, channels, strict=True)
        ]
        return np.asarray(travel(apart_m) * np.array(motion, np.complex64))

    scattered = heard(field.scatterers_m) * field.strengths.astype(np.float32)
    responses = heard(field.sources_m) + scattered @ travel(field.scatterers_m[:, None] - field.sources_m)
    responses *= (loudness * np.sin(np.pi * np.minimum(_FREQUENCY_HZ[::-1] / 8, 0.5))[:, None])[:, None].astype("f4")
    pulses = fft.irfft(np.pad(responses, ((1, 0), (0, 0), (0, 0))), axis=0)
    fine = fft.rfft(
        np.roll(pulses, 20, axis=0), _FINER * len(pulses), axis=0
    )  # the roll keeps an onset's ringing whole
    spectra = (fine @ fine.conj().transpose(0, 2, 1)).astype(np.complex128)
    power = np.convolve(np.einsum("fcc->f", spectra).real / len(channels), np.hanning(101) / 50, "same")
    spectra += field.local_noise * power[:, None, None] * np.eye(len(channels))
    return np.asarray(np.linalg.cholesky(spectra) / np.sqrt(power.mean()), np.complex64)


def record(mix: np.ndarray, seconds: int, rate_hz: int, rng: np.random.Generator) -> np.ndarray:
    """Channel x sample, with an RMS of about 1."""
    from scipy import fft

    count = int(min(_FREQUENCY_HZ[-1], rate_hz / 2) * seconds)
    nearest = np.round(np.arange(count) / seconds / _FREQUENCY_HZ[0] * _FINER).astype(int)
    white = rng.standard_normal((count, mix.shape[1], 2), np.float32).view(np.complex64)[..., 0]
    spectra = np.einsum("fab,fb->af", mix[nearest], white)
    return np.asarray(fft.irfft(spectra, seconds * rate_hz, norm="forward") / (2 * np.sqrt(count)))
