"""What the dashboard shows of a station of kind seismic."""

from collections.abc import Mapping, Sequence
from datetime import UTC, datetime, timedelta

import numpy as np

from seepwatch.drawing.panel import ORANGE, Image, Panel, Section, Series, colour_of
from seepwatch.drawing.times import local, time_label
from seepwatch.formats.waveforms import mseed
from seepwatch.kinds.common import cleaning, waveform_panels
from seepwatch.kinds.seismic import bands, events, pairs, stacks, trend, velocity
from seepwatch.project import Project
from seepwatch.settings import SeismicStation, Settings, Site
from seepwatch.store import results, streams
from seepwatch.store.database import Connection
from seepwatch.store.results import Result
from seepwatch_core.emd import decompose

_NEWEST = timedelta(seconds=30)
_SPECTROGRAM_HOURS, _BAND_DAYS = 14 * 24, 180
_MOST_STATIONS, _LISTED_EVENTS, _DRAWN_EVENTS = 7, 10, 3


def station_sections(project: Project, db: Connection, station: SeismicStation) -> list[Section]:
    if (span := streams.stored_span(db, station.id)) is None:
        return []
    start, end = span[1] - _NEWEST, span[1]
    names = [name for name in streams.channels_of(db, station.id, start, end) if cleaning.is_watched(station, name)]
    for channel in cleaning.main_first(names):
        raw = cleaning.read_channel(project, station, channel, start, end)
        if raw and (
            traces := [trace for trace in raw.traces() if trace.index(mseed.to_ns(start)) < len(trace.samples)]
        ):
            newest = _newest_sections(project.settings, station, traces[-1], start, end)
            return [*newest, _hours_section(project, db, station, channel)]
    return []


def _newest_sections(
    settings: Settings, station: SeismicStation, trace: mseed.Trace, start: datetime, end: datetime
) -> list[Section]:
    span, rate_hz = (mseed.to_ns(start), mseed.to_ns(end)), trace.rate_hz
    raw, cleaned = trace.between(*span), cleaning.clean(station, trace, *span)
    if not len(raw.samples):
        return []
    parts, final = decompose(cleaned.filtered.between(*span).samples), cleaned.final.samples
    began = local(settings, [mseed.from_ns(raw.start_ns)])[0]
    note = f"From {began:%Y-%m-%d %H:%M:%S} ({settings.timezone}). Filters: {', '.join(station.filters) or 'none'}."
    signal = [
        waveform_panels.waveform_panel("Raw", {"Raw": raw.samples}, rate_hz, "counts"),
        waveform_panels.waveform_panel("Cleaned", {"Cleaned": final}, rate_hz, "counts"),
    ]
    content = [
        waveform_panels.spectrum_panel(raw.samples.astype(np.float64), final, rate_hz, "count"),
        waveform_panels.modes_panel("EMD modes before denoising", parts, rate_hz),
    ]
    return [
        Section(f"Newest data, {cleaning.short_name(trace.channel)}", signal, [note], stacked=True),
        Section("", content),
    ]


def _hours_section(project: Project, db: Connection, station: SeismicStation, channel: str) -> Section:
    settings, panels = project.settings, []
    if spectra := results.load(db, station.id, stacks.SPECTRUM, name=channel, newest=_SPECTROGRAM_HOURS):
        panels.append(_spectrogram(settings, spectra))
    hourly = trend.values(db, station.id, pairs.HOURLY, velocity.HOURS_SHOWN // events.HOUR)
    panels += velocity_panels(settings, {station.id: hourly}, "hour")
    panels += band_panels(settings, station.id, bands.ground_of(project, db, station), hourly, "hour")
    reason = trend.why_none(project, db, station)
    notes = [reason and f"No dv/v: {reason}", trend.describe_reference(project, db, station)]
    notes += [trend.describe_depths(project, db, station), *(f"{note}." for v in hourly[-1:] for note in v.notes)]
    return Section("Hour by hour", panels, list(filter(None, notes)), stacked=True)


def _spectrogram(settings: Settings, spectra: Sequence[Result]) -> Panel:
    """An hour without data is left blank."""
    frequency_hz = max((row.arrays["frequency_hz"] for row in spectra), key=len).astype(np.float64)
    shown = [row for row in spectra if row.time > spectra[-1].time - _SPECTROGRAM_HOURS * events.HOUR]
    first = shown[0].time - events.HOUR
    decibels = np.full((len(frequency_hz), (shown[-1].time - first) // events.HOUR + 1), np.nan)
    for row in shown:
        decibels[: len(row.arrays["db"]), (row.time - first) // events.HOUR] = row.arrays["db"]
    decibels[~np.isfinite(decibels)] = np.nan
    times = local(settings, [first + (hour + 0.5) * events.HOUR for hour in range(decibels.shape[1])])
    image = Image("dB re 1 count²/Hz", times, frequency_hz, decibels)
    return Panel("Spectrogram of the raw data", time_label(settings), "Frequency (Hz)", image=image, log_y=True)


def velocity_panels(settings: Settings, by_station: Mapping[str, Sequence[trend.Value]], period: str) -> list[Panel]:
    """One panel, or none if no station has a value. Each value stands in the middle of its hour or day."""
    series, half = [], (events.HOUR if period == "hour" else stacks.DAY) / 2
    for number, (station_id, values) in enumerate(by_station.items()):
        if known := [value for value in values if value.pairs]:
            percent, error = np.array([(value.percent, 1.645 * value.error_percent) for value in known]).T
            times = local(settings, [value.time + half for value in known])
            series.append(
                Series(station_id, times, percent, "points", colour_of(number), (percent - error, percent + error))
            )
    title = f"Velocity change by the {period} at {', '.join(item.name for item in series)}, as measured, ±90%"
    return [Panel(title, time_label(settings), "dv/v (%)", series)] if series else []


def band_panels(
    settings: Settings, station_id: str, ground: bands.Ground, values: Sequence[trend.Value], period: str
) -> list[Panel]:
    """One panel of the bands that the site needs, from the shallowest down, or none."""
    series, half = list[Series](), (events.HOUR if period == "hour" else stacks.DAY) / 2
    for middle_hz in sorted(filter(ground.needs, {band.middle_hz for v in values for band in v.bands}), reverse=True):
        known = {v.time + half: band.percent for v in values for band in v.bands if band.middle_hz == middle_hz}
        name = "{:.3g} Hz, {:.1f} to {:.1f} m".format(middle_hz, *ground.depths_m(middle_hz)[::2])
        times, percent = local(settings, list(known)), np.array(list(known.values()))
        series.append(Series(name, times, percent, "line" if len(known) > 1 else "points", colour_of(len(series))))
    title = f"Each band by the {period} at {station_id}, with the depths that it sees"
    return [Panel(title, time_label(settings), "dv/v (%)", series)] if series else []


def site_panels(project: Project, db: Connection, site: Site, since: datetime) -> list[Panel]:
    stations = project.settings.stations_of(SeismicStation, site.id)
    daily = {station.id: _days_since(db, station.id, since) for station in stations[:_MOST_STATIONS]}
    counts = results.load(db, site.id, events.HOURLY_COUNT, since, with_arrays=False) if stations else []
    return [
        *velocity_panels(project.settings, daily, "day"),
        *([_rate_panel(project.settings, counts)] if counts else []),
    ]


def _days_since(db: Connection, station_id: str, since: datetime) -> list[trend.Value]:
    """A pair that started late goes on from the days before it, so then they are all needed."""
    starts = {row.time.date() for row in results.load(db, station_id, velocity.REFERENCE, with_arrays=False)}
    days = results.count(db, station_id, pairs.DAILY, since - stacks.DAY) if len(starts) == 1 else None
    return trend.values(db, station_id, newest=days)


def _rate_panel(settings: Settings, counts: Sequence[Result]) -> Panel:
    is_daily = counts[-1].time - counts[0].time > timedelta(days=7)
    step_s = 86_400 if is_daily else 3600
    steps, which = np.unique([row.time.timestamp() // step_s for row in counts], return_inverse=True)
    rate = np.bincount(which, [row.summary["count"] for row in counts]) / np.bincount(which)
    times = local(settings, [datetime.fromtimestamp((step + 0.5) * step_s, UTC) for step in steps])
    title = "Seismic events, each day's mean rate" if is_daily else "Seismic events"
    return Panel(title, time_label(settings), "Events an hour", [Series("Events", times, rate, "points", ORANGE)])


def site_sections(project: Project, db: Connection, site: Site, _: datetime) -> list[Section]:
    settings = project.settings
    if not (stations := settings.stations_of(SeismicStation, site.id)):
        return []
    recent = results.load(db, site.id, events.EVENT, newest=_LISTED_EVENTS, with_arrays=False)[::-1]
    limit = events.rate_limit(settings, db, site.id, project.now())
    needed = events.stations_needed(stations)
    notes = [
        "With one station, every trigger is an event, footsteps and traffic too."
        if len(stations) == 1
        else f"An event must trigger {needed} of the {len(stations)} stations.",
        f"More than {limit} in an hour raise an alert."
        if limit
        else f"The usual rate is not known until {events.FEWEST_USUAL_HOURS} recent hours have been watched.",
    ]
    table = [
        {
            "Time": _exact(settings, event.time),
            "Duration (s)": round(event.summary["duration_s"], 1),
            "Highest STA/LTA": round(event.summary["ratio"], 1),
            "Stations": ", ".join(sorted(event.summary["onsets"])),
        }
        for event in recent
    ]
    panels = [event_panel(settings, db, event) for event in recent[:_DRAWN_EVENTS]]
    note = " ".join([*([] if recent else ["None so far."]), *notes])
    sections = [Section("Recent seismic events", panels, [note], table=table)]
    for station in stations[:_MOST_STATIONS]:
        if depths := trend.describe_depths(project, db, station):
            ground, daily = bands.ground_of(project, db, station), trend.values(db, station.id, newest=_BAND_DAYS)
            panels = band_panels(settings, station.id, ground, daily, "day")
            sections.append(Section(f"dv/v by depth, {station.id}", panels, [depths]))
    reasons = [f"{station.id}: {why}" for station in stations if (why := trend.why_none(project, db, station))]
    return sections + ([Section("Where there is no dv/v", notes=reasons)] if reasons else [])


def _exact(settings: Settings, time: datetime) -> str:
    return f"{local(settings, [time])[0]:%Y-%m-%d %H:%M:%S.%f}"[:-4]


def event_panel(settings: Settings, db: Connection, event: Result) -> Panel:
    """One station's snippet in counts; several, one under another and each to its own scale."""
    snippets = list(events.snippets(db, event))[:_MOST_STATIONS]
    series = [
        Series(
            name, time_s, counts / (np.abs(counts).max() or 1) - 2 * k if snippets[1:] else counts, colour=colour_of(k)
        )
        for k, (name, time_s, counts) in enumerate(snippets)
    ]
    y_label = "Band-passed, each to its own scale" if snippets[1:] else "Band-passed (counts)"
    return Panel(_exact(settings, event.time), "Time from the onset (s)", y_label, series)
