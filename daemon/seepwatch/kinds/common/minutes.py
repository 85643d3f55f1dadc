"""The filter job: each minute's filtered window and health."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from typing import Any, TypeVar

import numpy as np

from seepwatch.contracts.task import provenance, station_task
from seepwatch.formats.waveforms import mseed
from seepwatch.formats.waveforms.mseed import Trace
from seepwatch.kinds.common import cleaning
from seepwatch.kinds.common.cleaning import Cleaned, Raw
from seepwatch.kinds.common.stream import MINUTE_NS
from seepwatch.project import Project
from seepwatch.settings import StreamStation
from seepwatch.store import streams
from seepwatch.store.database import Connection, Row
from seepwatch_core.filters import Despike, find_faults

T = TypeVar("T")
_PROVENANCE = {"filters", "despike_sigma", "detrend_hz", "mains_hz", "denoise_passes"}


@dataclass(frozen=True)
class Minute:
    channel: str
    time: datetime
    rate_hz: float
    samples: int
    envelope: bytes
    health: dict[str, Any]


def filtered(
    station: StreamStation, channels: Sequence[Raw], start_ns: int, end_ns: int
) -> Iterator[tuple[Minute, list[Cleaned]]]:
    """Each minute that has data, with its cleaned traces. The main channel comes first."""
    by_name = {raw.channel: raw for raw in channels}
    for channel in cleaning.main_first(by_name):
        traces = by_name[channel].traces()
        for minute_ns in range(start_ns, end_ns, MINUTE_NS):
            span = minute_ns, minute_ns + MINUTE_NS
            if present := [trace for trace in traces if trace.index(span[0]) < trace.index(span[1])]:
                cleaned = [cleaning.clean(station, trace, *span) for trace in present]
                yield _describe(station, present, cleaned, minute_ns), cleaned


def _filter(station: StreamStation, channels: Sequence[Raw], start_ns: int, end_ns: int) -> list[Minute]:
    return [minute for minute, _ in filtered(station, channels, start_ns, end_ns)]


def _describe(station: StreamStation, traces: Sequence[Trace], cleaned: Sequence[Cleaned], start_ns: int) -> Minute:
    end_ns = start_ns + MINUTE_NS
    envelope = np.full((2, 60), np.nan)
    samples = spikes = clipped = gaps = 0
    seconds = energy = flat_s = 0.0
    mains: list[float] = []
    covered_ns = start_ns
    for trace, part in zip(traces, cleaned, strict=True):
        raw, resolution = trace.between(start_ns, end_ns), cleaning.resolution_of(trace)
        values = raw.samples.astype(np.float64)
        _widen(envelope, part.final, start_ns)
        gaps += (raw.start_ns - covered_ns) * raw.rate_hz >= (1e9 if covered_ns == start_ns else 0.5e9)
        covered_ns = raw.time_ns(len(values))
        samples += len(values)
        seconds += len(values) / raw.rate_hz
        energy += float(np.sum(part.filtered.between(start_ns, end_ns).samples ** 2))
        if part.spikes is None:
            spikes += int(np.sum(Despike(station.despike_sigma, resolution).apply(values) != values))
        spikes += part.spikes or 0
        faults = find_faults(values, raw.rate_hz, mains_hz=station.mains_hz, resolution=resolution)
        clipped, flat_s = clipped + faults.clipped, max(flat_s, faults.flat_s)
        mains += [] if faults.mains_rms is None else [faults.mains_rms]
    health = {
        "availability": min(seconds / 60, 1.0),
        "gaps": gaps + (covered_ns < end_ns - 1000),
        "rms": (energy / samples) ** 0.5,
        "spikes": spikes,
        "clipped": clipped,
        "flat_s": flat_s,
        "mains_rms": max(mains, default=None),
    }
    first, packed = traces[0], envelope.astype("<f4").tobytes()
    return Minute(first.channel, mseed.from_ns(start_ns), first.rate_hz, samples, packed, health)


def _widen(envelope: np.ndarray, trace: Trace, start_ns: int) -> None:
    """Take a trace into each second's lowest and highest value."""
    edges = np.array([trace.index(start_ns + second * 10**9) for second in range(61)])
    present = np.flatnonzero(np.diff(edges))
    if len(present):
        for row, extreme in zip(envelope, (np.fmin, np.fmax), strict=True):
            row[present] = extreme(row[present], extreme.reduceat(trace.samples, edges[present]))


def load(
    compute: Callable[..., T], project: Project, db: Connection, station: StreamStation, job: Row
) -> Callable[[], T]:
    """Bind `compute` to the arguments that `filtered` takes."""
    channels = cleaning.read_raw(project, db, station, job.data_start, job.data_end)
    return partial(compute, station, channels, mseed.to_ns(job.data_start), mseed.to_ns(job.data_end))


def save(project: Project, db: Connection, station: StreamStation, job: Row, minutes: list[Minute]) -> None:
    made_by = provenance(**station.model_dump(include=_PROVENANCE))
    keys = [{"station": job.target, "channel": minute.channel, "time": minute.time} for minute in minutes]
    pairs = list(zip(keys, minutes, strict=True))
    streams.save_health(db, [key | minute.health for key, minute in pairs])
    streams.save_windows(
        db, [key | {"samples": m.samples, "envelope": m.envelope, "provenance": made_by} for key, m in pairs]
    )


FILTER = station_task(StreamStation, partial(load, _filter), save)
