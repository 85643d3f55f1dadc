"""A simulated three-component station: scattered ground noise and small events, with drift, hum and spikes."""

import zlib
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from seepwatch.formats.waveforms import mseed

RATE_HZ = 200

_CODA_S = 2
_BLOCK_S = 10
_EVENT_SHARE = 0.07  # of blocks
_HISTORY_S = 150


def records(station: str, start_s: int, seconds: int, rng: np.random.Generator, change: float = 0.0) -> bytes:
    """`change` is the ground's dv/v, as a fraction. Packets join up, since the ground's motion depends only on time."""
    seed, count = zlib.crc32(station.encode()), seconds * RATE_HZ
    time_s = start_s % 86_400 + np.arange(count) / RATE_HZ
    blocks = range((start_s - _CODA_S) // _BLOCK_S, (start_s + seconds) // _BLOCK_S + 1)
    first = (start_s - _CODA_S - blocks[0] * _BLOCK_S) * RATE_HZ
    source, events = np.hstack([_block(seed, block) for block in blocks])[:, first : first + count + _CODA_S * RATE_HZ]
    packed = []
    for component, response, size in zip("ZNE", _responses(seed, change), (1, 0.7, -0.5), strict=True):
        ground = 30 * np.convolve(source, response, "valid")[1:] + size * events[-count:]
        counts = ground + rng.normal(0, 40, count) + 20_000 + 3000 * np.sin(2 * np.pi * time_s / 1800)
        counts += 150 * np.sin(2 * np.pi * 50 * time_s)
        counts[rng.random(count) < 3e-5] += 30_000
        trace = mseed.Trace(f"XX.{station}..HP{component}", start_s * 10**9, RATE_HZ, counts.astype(np.int32))
        packed += mseed.pack(trace)
    return b"".join(record.data for record in packed)


def history(station: str, end_s: int, changes: Sequence[float], rng: np.random.Generator) -> bytes:
    """A few minutes after noon on each of the UTC days before that of `end_s`, with these dv/v, oldest first."""
    first_noon_s = (end_s // 86_400 - len(changes)) * 86_400 + 43_200
    days = enumerate(changes)
    return b"".join(records(station, first_noon_s + day * 86_400, _HISTORY_S, rng, change) for day, change in days)


def _block(seed: int, block: int) -> np.ndarray:
    """The noise source, and perhaps an event: a sharp arrival, and a slower and larger one."""
    rng, time_s = np.random.default_rng([seed, block]), np.arange(_BLOCK_S * RATE_HZ) / RATE_HZ
    source, event = rng.standard_normal(len(time_s)), np.zeros(len(time_s))
    if rng.random() < _EVENT_SHARE:
        onset_s, size = rng.uniform(0, 4), rng.uniform(300, 900)
        for delay_s, frequency_hz, share in ((0, 30, 0.6), (rng.uniform(0.2, 0.6), 16, 1)):
            age_s = np.maximum(time_s - onset_s - delay_s, 0)
            event += size * share * np.sin(2 * np.pi * frequency_hz * age_s) * np.exp(-age_s / 0.3)
    return np.array([source, event])


@lru_cache(maxsize=8)
def _responses(seed: int, change: float) -> np.ndarray:
    """Of each component to the source: a coda of 4 to 24 Hz, which slower ground draws out."""
    rng, time_s = np.random.default_rng(seed), np.arange(_CODA_S * RATE_HZ) / RATE_HZ * (1 + change)
    turns = rng.uniform(4, 24, (3, 60, 1)) * time_s + rng.random((3, 60, 1))
    coda = np.sin(2 * np.pi * turns).sum(axis=1) * np.sin(np.pi * np.minimum(time_s / _CODA_S, 1)) ** 0.5
    return np.asarray(coda / np.linalg.norm(coda, axis=1, keepdims=True))
