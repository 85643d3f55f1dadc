"""Simulated reflection traces whose truth is known, how results are scored against it, and SEG-Y files to hold them."""

from dataclasses import dataclass
from functools import cache

import numpy as np
import segyio
from scipy.signal import hilbert
from scipy.stats import rankdata

from seepwatch_core.reflection import ricker


def minimum_phase(log_amplitude):
    """The spectrum, from 0 Hz to Nyquist, that has this log amplitude."""
    whole = np.concatenate([log_amplitude, log_amplitude[..., -2:0:-1]], axis=-1)
    return np.exp(np.conj(hilbert(whole)))[..., : log_amplitude.shape[-1]]


WAVELETS = {
    "smooth": lambda x: (x**2 + 1e-3) / (1 + x**2) ** 2,
    "ricker": lambda x: x**2 * np.exp(1 - x**2) + 1e-4,
    "butterworth": lambda x: (3 * x) ** 2 / np.sqrt((1 + (3 * x) ** 4) * (1 + (x / 2) ** 8)) + 1e-5,
}


@dataclass
class Attenuated:
    traces: np.ndarray
    clean: np.ndarray
    reflectivity: np.ndarray
    interval_s: float
    peak_hz: float

    def in_band(self, traces):
        """From a sixth of the wavelet's peak frequency to twice it, at zero phase."""
        x = np.fft.rfftfreq(2 * traces.shape[1], self.interval_s) / self.peak_hz
        response = (6 * x) ** 4 / (1 + (6 * x) ** 4) / (1 + (x / 2) ** 8)
        return np.fft.irfft(np.fft.rfft(traces, 2 * traces.shape[1]) * response)[:, : traces.shape[1]]

    def correlation(self, estimate, slack=0):
        """With the band-limited reflectivity over the whole trace, at the best common shift up to `slack` samples."""
        a, b = (x / np.linalg.norm(x, axis=1, keepdims=True) for x in map(self.in_band, (estimate, self.reflectivity)))
        return max(np.sum(np.roll(a, shift, 1) * b, axis=1).mean() for shift in range(-slack, slack + 1))

    def late_edge_hz(self, estimate):
        """The highest frequency at which the last third is within 10 dB of its peak, once band-limited.

        Give it the filtered `clean` traces, or noise would pass for bandwidth.
        """
        late = self.in_band(estimate)[:, -estimate.shape[1] // 3 :]
        power = np.mean(np.abs(np.fft.rfft(late * np.hanning(late.shape[1]))) ** 2, axis=0)
        return np.fft.rfftfreq(late.shape[1], self.interval_s)[power > power.max() / 10][-1]


@cache
def _arrivals(q, count, interval_s, peak_hz, wavelet):
    frequency_hz, time_s = np.fft.rfftfreq(4 * count, interval_s), np.arange(count)[:, None] * interval_s
    source = minimum_phase(np.log(WAVELETS[wavelet](frequency_hz / peak_hz)))
    loss = np.log(minimum_phase(-frequency_hz * interval_s)) / interval_s
    return np.fft.irfft(source * np.exp(time_s * (np.pi / q * loss - 2j * np.pi * frequency_hz)))[:, :count].copy()


def constant_q(q, noise=0.0, *, count=750, interval_s=0.002, peak_hz=30, wavelet="smooth", traces=24, seed=0):
    """Each reflection is the wavelet after its own travel time. `noise` is white, as a share of the traces' RMS."""
    rng = np.random.default_rng(seed)
    reflectivity = rng.normal(size=(traces, count)) ** 3
    clean = reflectivity @ _arrivals(q, count, interval_s, peak_hz, wavelet)
    noisy = clean + noise * clean.std() * rng.normal(size=clean.shape)
    return Attenuated(noisy, clean, reflectivity, interval_s, peak_hz)


def convolved(reflectivity, wavelet):
    return np.array([np.convolve(row, wavelet, "same") for row in reflectivity])


def wedge(noise=0.0, base=0.6, seed=0):
    """75 inlines by 80 crosslines at 2 ms, with a 20 Hz Ricker, and each trace's thickness in samples (0 outside)."""
    thickness = np.zeros((75, 80), dtype=int)
    thickness[:, 19:60] = np.linspace(1, 65, 75).round()[:, None]
    thickness = thickness.ravel()
    inside = np.flatnonzero(thickness)
    reflectivity = np.zeros((len(thickness), 200))
    reflectivity[inside, 65], reflectivity[inside, 65 + thickness[inside]] = -0.6, base
    traces = convolved(reflectivity, ricker(20, 0.002))
    return traces + noise * np.random.default_rng(seed).normal(size=traces.shape), thickness


def separation(values, is_inside):
    """The chance that a trace inside and one outside are ranked the right way round, whichever way that is (AUC)."""
    inside, outside = is_inside.sum(), (~is_inside).sum()
    chance = (rankdata(values, axis=0)[is_inside].sum(axis=0) - inside * (inside + 1) / 2) / (inside * outside)
    return np.maximum(chance, 1 - chance)


def write_segy(path, traces, interval_s, *, code=5, endian="big", headers=lambda index: {}):
    """`headers` gives a trace's header values by byte."""
    spec = segyio.spec()
    spec.format, spec.endian, spec.tracecount = code, endian, len(traces)
    spec.samples = np.arange(traces.shape[1]) * interval_s * 1000
    with segyio.create(path, spec) as file:
        file.bin.update(hdt=round(interval_s * 1e6))
        for index, trace in enumerate(traces):
            file.header[index] = {1: index + 1, 115: len(trace), 117: round(interval_s * 1e6)} | headers(index)
            file.trace[index] = trace.astype(file.dtype)
    return path


def read_segy(path, endian="big"):
    with segyio.open(path, ignore_geometry=True, endian=endian) as file:
        return file.trace.raw[:].astype(float)
