"""Simulated shot records, made by two routes that share no code with the product.

`modal_shot` sums disba's modes with chosen strengths. `full_wave_shot` integrates the layered ground's response over
wavenumber, so it has the near field, body waves, leaky modes and the true strength of each mode.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import j0

from seepwatch_core.masw import Gather

RATE_HZ = 1000.0


@dataclass(frozen=True)
class Site:
    thickness_m: tuple
    vs_m_s: tuple
    poisson: float = 0.4
    quality: float = 20.0

    @property
    def vp_m_s(self):
        return np.array(self.vs_m_s) * np.sqrt((1 - self.poisson) / (0.5 - self.poisson))

    def velocity_m_s(self, frequency_hz, mode=0):
        """disba's phase velocity at rising frequencies; NaN where the mode does not exist."""
        from disba import PhaseDispersion

        model = np.array([[*self.thickness_m, 1], self.vp_m_s, self.vs_m_s, [1800] * len(self.vs_m_s)]) / 1000
        # disba is made for the crust, and loses precision at tens of m/s. Scaling depth and velocity alike is exact.
        model[:3] *= 10
        found = PhaseDispersion(*model, dc=min(self.vs_m_s) * 1e-5)(1 / frequency_hz[::-1], mode=mode)
        velocity = np.full(len(frequency_hz), np.nan)
        velocity[np.isin(1 / frequency_hz, found.period)] = 100 * found.velocity[::-1]
        return velocity


def random_site(rng, top_m_s, kind):
    """Four layers that stiffen with depth, unless `kind` is "soft layer" (buried) or "crust" (stiff, on top)."""
    vs = top_m_s * np.cumprod([1, *rng.uniform(1.1, 1.6, 3)])
    thickness = rng.uniform([1, 2, 3], [4, 6, 10])
    if kind == "soft layer":
        vs[2] = vs[1] * rng.uniform(0.65, 0.9)
    if kind == "crust":
        vs[0], thickness[0] = vs[1] * rng.uniform(1.15, 1.6), rng.uniform(0.5, 2)
        vs[3] = max(vs[3], 1.2 * vs[0])
    return Site(tuple(thickness), tuple(vs), rng.uniform(0.3, 0.49), rng.uniform(12, 30))


def _band(site, offset_m):
    """Long enough for the slowest waves to pass, with a blow that is duller on soft ground."""
    count = int(RATE_HZ * np.clip(2.5 * offset_m.max() / min(site.vs_m_s) + 0.4, 0.6, 8))
    peak_hz = 8 + min(site.vs_m_s) / 10
    frequency = np.fft.rfftfreq(count, 1 / RATE_HZ)
    frequency = frequency[1 : np.searchsorted(frequency, 4 * peak_hz)]
    blow = (frequency / peak_hz) ** 2 * np.exp(-((frequency / peak_hz) ** 1.6) - 2j * np.pi * frequency / peak_hz)
    return count, frequency, blow


def _traces(spectra, count):
    return np.fft.irfft(np.pad(spectra, ((0, 0), (1, 0))), count)


def modal_shot(site, offset_m, higher=0.5, above_hz=0.0):
    """Three modes. Above `above_hz` the first higher mode is `higher` times as strong as the fundamental."""
    count, frequency, blow = _band(site, offset_m)
    spectra = 0
    rise = 1 / (1 + (above_hz / frequency) ** 8)
    for mode, strength in enumerate([1, higher * rise, 0.5 * higher * rise]):
        k = 2 * np.pi * frequency / site.velocity_m_s(frequency, mode)
        wave = np.exp(-np.outer(offset_m, k) * (1j + 0.5 / site.quality)) / np.sqrt(offset_m[:, None])
        spectra = spectra + np.nan_to_num(strength * wave)
    return Gather(_traces(spectra * blow, count), RATE_HZ, offset_m)


def uneven_shot(site, rng, spacing_m=None):
    """The fundamental on ground whose velocity wanders by up to 12% along 24 receivers, shot from anywhere among them.

    The site's curve is that of the mean slowness.
    """
    x = (spacing_m or rng.choice([2.0, 3.0, 5.0])) * np.arange(24)
    source_m = x[1] * (rng.choice([0, 0, 6, 12, -3]) - 0.5)
    path = np.linspace(min(source_m, 0), x[-1], 400)
    wander = sum(np.cos(np.pi * n * path / x[-1] + rng.uniform(0, 2 * np.pi)) / n for n in (1, 2, 3, 5))
    wander -= wander[path >= 0].mean()
    delay_m = np.cumsum(1 + rng.uniform(0.04, 0.12) * wander / np.abs(wander).max()) * (path[1] - path[0])
    offset_m = np.abs(x - source_m)
    shot = modal_shot(site, np.abs(np.interp(x, path, delay_m) - np.interp(source_m, path, delay_m)), higher=0.3)
    return replace(shot, offset_m=offset_m)


def full_wave_shot(site, offset_m):
    """Vertical motion from a vertical blow on a small plate."""
    count, frequency, blow = _band(site, offset_m)
    damping = 3 * RATE_HZ / count  # an imaginary part of the frequency keeps the poles off the path
    k_max = 2.5 * 2 * np.pi * frequency[-1] / min(site.vs_m_s)
    k = np.arange(0.5, k_max * offset_m.max() * 1.3) / (offset_m.max() * 1.3)
    response = np.array([_compliance(site, 2 * np.pi * f - 1j * damping, k) for f in frequency])
    spectra = j0(np.outer(offset_m, k)) @ (response * k * np.exp(-((2.5 * k / k_max) ** 4))).T
    return Gather(_traces(spectra * blow, count) * np.exp(damping * np.arange(count) / RATE_HZ), RATE_HZ, offset_m)


def _compliance(site, omega, k):
    """Vertical displacement per vertical load, carrying the 2 x 2 impedance up from the half-space."""

    def times(a, b):
        return a[:, :1] * b[:1] + a[:, 1:] * b[1:]

    def inverse(a):
        return np.array([[a[1, 1], -a[0, 1]], [-a[1, 0], a[0, 0]]]) / (a[0, 0] * a[1, 1] - a[0, 1] * a[1, 0])

    impedance = None
    loss = 1 + 0.5j / site.quality
    for thickness, vp, vs in list(zip([*site.thickness_m, 0], site.vp_m_s, site.vs_m_s, strict=True))[::-1]:
        p, s = (np.sqrt(k**2 - (omega / (v * loss)) ** 2) for v in (vp, vs))
        rigidity, g = (vs * loss) ** 2, k**2 + s**2
        (down, down_stress), (up, up_stress) = (
            (np.array([[-k, d * s], [-d * p, k]]), rigidity * np.array([[2 * d * k * p, -g], [g, -2 * d * k * s]]))
            for d in (1, -1)
        )
        if impedance is not None:
            decay = np.exp(-np.array([p, s]) * thickness)
            echo = -times(inverse(up_stress - times(impedance, up)), down_stress - times(impedance, down))
            echo *= decay[:, None] * decay[None]
            down, down_stress = down + times(up, echo), down_stress + times(up_stress, echo)
        impedance = times(down_stress, inverse(down))
    return inverse(impedance)[1, 1]


def as_recorded(gather, rng, noise=0.3, dead=0):
    """With noise (a share of the middle trace's RMS, below 100 Hz), uneven gains and positions, and dead traces."""
    channels, count = gather.traces.shape
    spectrum = np.fft.rfft(rng.normal(size=(channels, count)))
    hiss = np.fft.irfft(spectrum / (1 + (np.fft.rfftfreq(count, 1 / RATE_HZ) / 100) ** 4), count)
    traces = gather.traces + noise * np.median(gather.traces.std(axis=1)) * hiss / hiss.std()
    traces *= rng.lognormal(0, 0.3, (channels, 1))
    traces[rng.choice(channels, dead, replace=False)] = 0
    return replace(gather, traces=traces, offset_m=gather.offset_m + rng.normal(0, 0.02, channels))
