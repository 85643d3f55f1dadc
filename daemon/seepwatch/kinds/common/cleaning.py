"""Reading a span of a station's raw waveforms, and running its filter chain over it."""

import math
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cache

import numpy as np

from seepwatch.formats.waveforms import mseed
from seepwatch.formats.waveforms.files import traces_in
from seepwatch.formats.waveforms.mseed import Trace
from seepwatch.project import Project
from seepwatch.settings import SeismicStation, StreamStation
from seepwatch.store import archive, streams
from seepwatch.store.database import Connection
from seepwatch_core.emd import Denoise
from seepwatch_core.filters import Chain, Despike, Detrend, Notch, StreamFilter

SLOWEST_SEISMIC_HZ = 20
"""A slower channel is taken for state of health: it is not denoised, triggered on or alerted on."""
SNIPPET_S = (1, 3)
_TRIGGER_RUN_IN_LTAS = 3


@dataclass(frozen=True)
class Raw:
    """Bytes of day files that hold a span. They are cheap to read and to send, and a worker decodes them."""

    channel: str
    parts: Sequence[bytes]
    start_ns: int
    end_ns: int

    def traces(self) -> list[Trace]:
        """In order of time. A sample that is not finite is a gap."""
        found = []
        for trace in traces_in(self.parts, self.start_ns, self.end_ns):
            edges = np.flatnonzero(np.diff(np.isfinite(trace.samples), prepend=False, append=False)).reshape(-1, 2)
            found += [replace(trace, start_ns=trace.time_ns(a), samples=trace.samples[a:b]) for a, b in edges.tolist()]
        return found


@dataclass(frozen=True)
class Cleaned:
    """`filtered` has been through all but denoising, and reaches beyond the span. `spikes` is None if not known."""

    filtered: Trace
    final: Trace
    spikes: int | None


def read_raw(project: Project, db: Connection, station: StreamStation, start: datetime, end: datetime) -> list[Raw]:
    """Each channel's span, with as much on either side as its filters need."""
    channels = streams.channels_of(db, station.id, start, end)
    return [raw for channel in channels if (raw := read_channel(project, station, channel, start, end))]


def read_channel(project: Project, station: StreamStation, channel: str, start: datetime, end: datetime) -> Raw | None:
    start_ns, end_ns = mseed.to_ns(start), mseed.to_ns(end)
    heads = archive.stretches(project.archive, channel, start_ns, end_ns, heads_only=True)
    record = next((record for head in heads for record in mseed.records_in(head) if record.count), None)
    if record is None:
        return None
    before_ns, after_ns = reach_ns(station, record.rate_hz)
    start_ns, end_ns = start_ns - before_ns, end_ns + after_ns
    return Raw(channel, list(archive.stretches(project.archive, channel, start_ns, end_ns)), start_ns, end_ns)


def chain_for(station: StreamStation, rate_hz: float, resolution: float = 0.0, steps: Collection[str] = ()) -> Chain:
    """The station's steps before denoising, or these `steps` with its settings."""
    makers: dict[str, Callable[[], StreamFilter]] = {
        "despike": lambda: Despike(station.despike_sigma, resolution),
        "detrend": lambda: Detrend(rate_hz, min(station.detrend_hz, rate_hz / 20)),
        "notch": lambda: Notch(rate_hz, station.mains_hz),
    }
    return Chain([makers[name]() for name in steps or station.filters if name in makers])


def _denoiser(station: StreamStation, rate_hz: float, start_ns: int = 0) -> Denoise | None:
    if not (isinstance(station, SeismicStation) and "denoise" in station.filters and rate_hz >= SLOWEST_SEISMIC_HZ):
        return None
    # Samples are numbered from 1970, so that every run over them uses the same windows.
    return Denoise(rate_hz, passes=station.denoise_passes, first_index=math.floor(start_ns * 1e-9 * rate_hz + 0.01))


@cache
def reach_ns(station: StreamStation, rate_hz: float) -> tuple[int, int]:
    """How much data before and after a window its results depend on. An hour is the most."""
    steps = [chain_for(station, rate_hz), *filter(None, [_denoiser(station, rate_hz)])]
    before_s = sum(step.memory_samples for step in steps) / rate_hz
    after_s = sum(step.latency_samples for step in steps) / rate_hz
    if isinstance(station, SeismicStation):
        before_s, after_s = max(before_s, _TRIGGER_RUN_IN_LTAS * station.lta_s), max(after_s, SNIPPET_S[1])
    return round(min(before_s, 3600) * 1e9), round(min(after_s, 3600) * 1e9)


def clean(station: StreamStation, trace: Trace, start_ns: int, end_ns: int) -> Cleaned:
    """A span is run in from the raw data before it, so that it does not depend on how that data arrived."""
    before_ns, after_ns = reach_ns(station, trace.rate_hz)
    raw = trace.between(start_ns - before_ns, end_ns + after_ns)
    span, samples, spikes = slice(raw.index(start_ns), raw.index(end_ns)), raw.samples, None
    for number, step in enumerate(chain_for(station, raw.rate_hz, resolution_of(raw)).steps):
        samples = step.apply(samples)
        if number == 0 and isinstance(step, Despike):
            spikes = int(np.count_nonzero(samples[span] != raw.samples[span]))
    final = filtered = replace(raw, samples=samples.astype(np.float64, copy=False))
    if denoiser := _denoiser(station, raw.rate_hz):
        near = filtered.between(start_ns - round(denoiser.memory_samples / raw.rate_hz * 1e9), end_ns + after_ns)
        denoiser = _denoiser(station, raw.rate_hz, near.start_ns) or denoiser
        final = replace(near, samples=denoiser.apply(near.samples))
    return Cleaned(filtered, final.between(start_ns, end_ns), spikes)


def resolution_of(trace: Trace) -> float:
    return float(trace.samples.dtype.kind == "i")


def short_name(channel: str) -> str:
    """Such as HHZ, or with a location 00.HHZ."""
    return channel.split(".", 2)[2].lstrip(".")


def is_watched(station: SeismicStation, channel: str, rate_hz: float = SLOWEST_SEISMIC_HZ) -> bool:
    return rate_hz >= SLOWEST_SEISMIC_HZ and short_name(channel) not in station.ignore_channels


def main_first(channels: Collection[str]) -> list[str]:
    """Verticals first, and a geophone's or seismometer's before an accelerometer's."""
    return sorted(channels, key=lambda channel: (channel[-1] not in "Z3", channel[-2] not in "HPL", channel))
