"""A simulated MT station: natural fields over layered ground, with the hum and spikes that real ones have."""

from datetime import datetime

import numpy as np

from seepwatch.formats.waveforms import mseed
from seepwatch_core.mt import layered_impedance

RATE_HZ = 256
SECONDS = 120
THICKNESS_M, RHO_OHM_M = (250.0, 900.0), (40.0, 6.0, 150.0)
_COUNTS_PER_MV, _COUNTS_PER_NT, _DIPOLE_M = 1e5, 1e6, 50
SETTINGS = "\n".join(
    [f"{name} = {{ dipole_m = {_DIPOLE_M}, gain = {_COUNTS_PER_MV:.0f} }}" for name in ("ex", "ey")]
    + [f"{name} = {{ gain = {_COUNTS_PER_NT:.0f} }}" for name in ("hx", "hy", "hz")]
    + ["layers = 3", "silent_after_minutes = 10080"]
)
"""The lines of a station of kind mt that go with `records`."""


def records(station: str, start: datetime, rng: np.random.Generator) -> bytes:
    """Two minutes of five channels, as miniSEED. In the last hour of a UTC day, they make a point of the trend."""
    count = RATE_HZ * SECONDS
    frequency_hz = np.fft.rfftfreq(count, 1 / RATE_HZ).clip(min=1 / SECONDS)
    z = layered_impedance(1 / frequency_hz, THICKNESS_M, RHO_OHM_M)
    hx, hy, *noise = rng.normal(size=(5, len(frequency_hz), 2)) @ np.array([1, 1j]) / frequency_hz**0.7
    electric = _COUNTS_PER_MV * _DIPOLE_M / 1000
    spectra = {
        "HQN": z * (hy + 0.1 * noise[0]) * electric,
        "HQE": -z * (hx + 0.1 * noise[1]) * electric,
        "HFN": hx * _COUNTS_PER_NT,
        "HFE": hy * _COUNTS_PER_NT,
        "HFZ": 0.05 * noise[2] * _COUNTS_PER_NT,
    }
    time_s = np.arange(count) / RATE_HZ
    mains = 2 * np.pi * (50 * time_s + 0.1 * np.sin(time_s / 9))
    packed = []
    for code, spectrum in spectra.items():
        counts = np.fft.irfft(spectrum) * np.sqrt(count)
        size = np.diff(counts).std()
        counts += 10 * size * np.sin(mains + rng.uniform(0, 7)) + 200 * size * (rng.random(count) < 2e-4)
        packed += mseed.pack(mseed.Trace(f"XX.{station}..{code}", mseed.to_ns(start), RATE_HZ, counts.astype(np.int32)))
    return b"".join(record.data for record in packed)
