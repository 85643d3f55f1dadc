"""A simulated three-component station: scattered ground noise and small events, with drift, hum and spikes."""

import zlib
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from seepwatch.formats.waveforms import mseed
from seepwatch.simulate import noise

RATE_HZ = 200

Layers = tuple[tuple[float, ...], tuple[float, ...]]  # thickness_m and vs_m_s
_UNIFORM: Layers = (), (180.0,)
_BLOCK_S = 20
_EVENT_SHARE = 0.14  # of blocks
_HISTORY_S = 150
_SOURCES = 3  # so few that minutes of noise give a steady correlation


def records(
    station: str, start_s: int, seconds: int, rng: np.random.Generator, change: float = 0.0, layers: Layers = _UNIFORM
) -> bytes:
    """`change` is of every layer's Vs, as a fraction. Packets join up, since the motion depends only on time."""
    seed, count = zlib.crc32(station.encode()), seconds * RATE_HZ
    time_s = start_s % 86_400 + np.arange(count) / RATE_HZ
    mix, first = _mixing(seed, change, layers), start_s % _BLOCK_S * RATE_HZ
    blocks = [_block(mix, seed, block) for block in range(start_s // _BLOCK_S, (start_s + seconds) // _BLOCK_S + 1)]
    packed = []
    for component, ground in zip("ZNE", np.hstack(blocks)[:, first : first + count], strict=True):
        counts = ground + rng.normal(0, 10, count) + 20_000 + 3000 * np.sin(2 * np.pi * time_s / 1800)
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


def _block(mix: np.ndarray, seed: int, block: int) -> np.ndarray:
    """The noise, and perhaps an event: a sharp arrival, and a slower and larger one."""
    rng, time_s = np.random.default_rng([seed, block]), np.arange(_BLOCK_S * RATE_HZ) / RATE_HZ
    ground, event = 50 * noise.record(mix, _BLOCK_S, RATE_HZ, rng), np.zeros(len(time_s))
    if rng.random() < _EVENT_SHARE:
        onset_s, size = rng.uniform(0, 14), rng.uniform(300, 900)
        for delay_s, frequency_hz, share in ((0, 30, 0.6), (rng.uniform(0.2, 0.6), 16, 1)):
            age_s = np.maximum(time_s - onset_s - delay_s, 0)
            event += size * share * np.sin(2 * np.pi * frequency_hz * age_s) * np.exp(-age_s / 0.3)
    return np.asarray(ground + np.outer((1, 0.7, -0.5), event))


@lru_cache(maxsize=512)
def _mixing(seed: int, change: float, layers: Layers) -> np.ndarray:
    field = replace(noise.Field.random(np.random.default_rng(seed), _SOURCES), local_noise=0.02)
    thickness_m, vs_m_s = map(np.array, layers)
    return noise.mixing(field, np.ones(_SOURCES), thickness_m, vs_m_s * (1 + change), [(0, part) for part in "ZNE"])
