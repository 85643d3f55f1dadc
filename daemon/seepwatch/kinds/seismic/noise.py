"""The hourly job: each channel's spectrum, and the noise correlation of each pair."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import partial
from itertools import combinations, islice

import numpy as np

from seepwatch.contracts.task import provenance, station_task
from seepwatch.formats.waveforms import mseed
from seepwatch.formats.waveforms.mseed import Trace
from seepwatch.kinds.common import cleaning
from seepwatch.kinds.common.cleaning import Raw, short_name
from seepwatch.kinds.seismic import events, stacks, velocity
from seepwatch.kinds.seismic.events import HOUR, hour_of
from seepwatch.kinds.seismic.stacks import SPECTRUM
from seepwatch.project import Project
from seepwatch.settings import SeismicStation, Settings
from seepwatch.store import exclusions, jobs, results, streams
from seepwatch.store.database import Connection, Row
from seepwatch.store.results import Result
from seepwatch_core.seismic import NoiseBand, Stack, band_powers, clock_offset_s, correlate, whiten

_AFTER_THE_HOUR = timedelta(seconds=60)
_LONGEST_WAIT = timedelta(minutes=59)
_WAIT_FOR_MORE = timedelta(seconds=5)
_TOO_LITTLE = timedelta(minutes=2)
_Found = tuple[list[Result], list[Result]]


@dataclass(frozen=True)
class _Source:
    station: SeismicStation
    channels: Mapping[str, Raw]
    excluded: Sequence[tuple[datetime, datetime]]


@dataclass(frozen=True)
class _Phases:
    values: np.ndarray
    band: NoiseBand


def partners(settings: Settings, station: SeismicStation) -> list[SeismicStation]:
    """By default the next of its site by id, so that the work grows only with the number of stations."""
    if station.pair_with is None:
        later = [other for other in settings.stations_of(SeismicStation, station.site) if other.id > station.id]
        return sorted(later, key=lambda other: other.id)[:1]
    return [other for name in station.pair_with if isinstance(other := settings.find_station(name), SeismicStation)]


def make_due(project: Project, db: Connection, station: SeismicStation, start: datetime, end: datetime) -> None:
    """The waveforms of this span are new, or their exclusion has changed."""
    now, hour, owners = project.now(), hour_of(start), None
    while hour < end:
        left, span = hour + HOUR + _AFTER_THE_HOUR - now, (hour, hour + HOUR)
        key = f"hour {int(hour.timestamp()) // 3600}"
        if left <= timedelta(0):
            owners = owners or [station, *pairing_with(project.settings, station)]
            for owner in owners:
                jobs.enqueue(db, "noise", owner.id, key, span, now, _WAIT_FOR_MORE)
        elif end - hour >= _TOO_LITTLE:  # a job cannot wait for a whole hour
            jobs.enqueue(db, "noise", station.id, key, span, now, min(left, _LONGEST_WAIT))
        hour += HOUR


def pairing_with(settings: Settings, station: SeismicStation) -> list[SeismicStation]:
    named = [s for s in settings.station if isinstance(s, SeismicStation) and station.id in (s.pair_with or ())]
    earlier = [s for s in settings.stations_of(SeismicStation, station.site) if s.id < station.id]
    return named + [other for other in sorted(earlier, key=lambda s: s.id)[-1:] if other.pair_with is None]


def analyse_hour(own: _Source, others: Sequence[_Source], hour: datetime) -> _Found:
    """The spectra and the correlations. A sensor's components are paired, and its first with other stations' first."""
    band, start_ns = stacks.band_of(own.station), mseed.to_ns(hour)
    spectra, phases = [], dict[str, _Phases]()
    for channel in cleaning.main_first(own.channels):
        if traces := _in_hour(own.channels[channel], start_ns):
            spectra += _spectrum(traces, hour)
            is_same_sensor = all(channel[:-1] == other[:-1] for other in phases)
            if is_same_sensor and (found := _whitened(own, traces, start_ns, band)) is not None:
                phases[channel] = found
    correlations = [
        _correlation(f"{short_name(a)}-{short_name(b)}", phases[a], phases[b], [own], hour)
        for a, b in combinations(phases, 2)
    ]
    for other in others if phases else ():
        first = next(iter(phases))
        for channel, raw in other.channels.items():
            if found := _whitened(other, traces := _in_hour(raw, start_ns), start_ns, band):
                if offset_s := clock_offset_s(*_shared(phases[first], found)):
                    found = _whitened(other, traces, start_ns + offset_s * 10**9, band) or found
                name = f"{short_name(first)}-{other.station.id}.{short_name(channel)}"
                correlations.append(_correlation(name, phases[first], found, [own, other], hour, offset_s))
    return spectra, correlations


def _shared(one: _Phases, another: _Phases) -> tuple[np.ndarray, np.ndarray, NoiseBand]:
    """In the band of the one that is sampled more slowly."""
    slower = min(one, another, key=lambda phases: phases.band.band_hz[1])
    bins = slice(slower.values.shape[1])
    return one.values[:, bins], another.values[:, bins], slower.band


def _correlation(
    name: str, one: _Phases, another: _Phases, sources: Sequence[_Source], hour: datetime, offset_s: int = 0
) -> Result:
    """`offset_s` is what has been taken off the second's clock."""
    first, second, band = _shared(one, another)
    stack = Stack(*correlate(first, second, band), band)
    honoured = {source.station.id: stacks.overlapping(source.excluded, hour) for source in sources}
    summary = stacks.about(stack) | {"excluded": honoured, "offset_s": offset_s}
    return Result(hour, name, summary, {"stack": stack.values.astype(np.float16)})


def _in_hour(raw: Raw, start_ns: int) -> list[Trace]:
    return [part for trace in raw.traces() if len((part := trace.between(start_ns, start_ns + 3600 * 10**9)).samples)]


def _spectrum(traces: Sequence[Trace], hour: datetime) -> list[Result]:
    """Of the raw data, and of its longest unbroken stretch."""
    trace = max(traces, key=lambda trace: len(trace.samples))
    frequency_hz, power = band_powers(trace.samples, trace.rate_hz)
    if not np.isfinite(power).any():
        return []
    with np.errstate(divide="ignore"):
        arrays = {"frequency_hz": frequency_hz.astype(np.float16), "db": (10 * np.log10(power)).astype(np.float16)}
    return [Result(hour, trace.channel, {"rate_hz": trace.rate_hz}, arrays)]


def _whitened(source: _Source, traces: Sequence[Trace], start_ns: int, wanted: NoiseBand) -> _Phases | None:
    """Always detrended and notched, and never denoised: here the noise is the signal."""
    station, total = source.station, None
    steps = [*(["despike"] if "despike" in station.filters else []), "detrend", "notch"]
    traces = [trace for trace in traces if cleaning.is_watched(station, trace.channel, trace.rate_hz)]
    if not traces or (band := stacks.narrowed(wanted, min(trace.rate_hz for trace in traces))) is None:
        return None
    for trace in traces:
        samples = cleaning.chain_for(station, trace.rate_hz, cleaning.resolution_of(trace), steps).apply(trace.samples)
        for start, end in source.excluded:
            samples[trace.index(mseed.to_ns(start)) : trace.index(mseed.to_ns(end))] = np.nan
        width = round(band.window_s / 4 * trace.rate_hz)  # whitening would make something of a flat line
        whole = len(samples) // width * width
        samples[:whole].reshape(-1, width)[np.ptp(trace.samples[:whole].reshape(-1, width), axis=1) == 0] = np.nan
        found = whiten(samples, trace.rate_hz, (trace.start_ns - start_ns) / 1e9, 3600, band)
        total = found if total is None else total + found
    return None if total is None else _Phases(total, band)


def _load(project: Project, db: Connection, station: SeismicStation, job: Row) -> Callable[[], _Found]:
    def source(station: SeismicStation, most: int | None) -> _Source:
        names = streams.channels_of(db, station.id, job.data_start, job.data_start)
        watched = cleaning.main_first([name for name in names if cleaning.is_watched(station, name)])
        read = (cleaning.read_channel(project, station, name, job.data_start, job.data_end) for name in watched)
        return _Source(
            station, {raw.channel: raw for raw in islice(filter(None, read), most)}, exclusions.spans(db, station.id)
        )

    others = [source(other, 1) for other in partners(project.settings, station)]
    return partial(analyse_hour, source(station, None), others, job.data_start)


def _save(project: Project, db: Connection, station: SeismicStation, job: Row, found: _Found) -> None:
    spectra, correlations = found
    results.save(db, station.id, SPECTRUM, spectra, provenance())
    velocity.save_hour(project, db, station, job.data_start, correlations)
    if spectra or results.count(db, station.id, events.TRIGGER, job.data_start, job.data_end):
        events.catalogue(project, db, station.site, job.data_start, job.data_end)  # exclusions may have changed


NOISE = station_task(SeismicStation, _load, _save)
