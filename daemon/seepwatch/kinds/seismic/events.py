"""Each station's triggers, each site's catalogue of events, and the alert on their rate."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

import numpy as np

from seepwatch.alerts.lifecycle import Condition
from seepwatch.contracts.task import provenance
from seepwatch.kinds.common.cleaning import SNIPPET_S, Cleaned
from seepwatch.project import Project
from seepwatch.settings import SeismicStation, Settings
from seepwatch.store import exclusions, results
from seepwatch.store.database import Connection
from seepwatch.store.results import Result
from seepwatch_core.seismic import Trigger, band_pass, coincide, find_triggers, sta_lta

TRIGGER, EVENT, HOURLY_COUNT, _SWARM = "trigger", "event", "event count", "swarm"
HOUR = timedelta(hours=1)

_TRIGGER_KEYS = {"trigger_band_hz", "sta_s", "lta_s", "trigger_on", "trigger_off"}
_CONTEXT = timedelta(minutes=2)  # no trigger stays on for this long, as its own LTA rises
_FEWEST_IN_A_SWARM = 10
_USUAL_SPAN, FEWEST_USUAL_HOURS = timedelta(days=14), 24


@dataclass(frozen=True, eq=False)
class Pick:
    """A trigger, cut to its minute. `snippet` is the band-passed waveform from `lead_s` before it, in counts."""

    channel: str
    trigger: Trigger
    snippet: np.ndarray
    snippet_hz: float
    lead_s: float


def stations_needed(stations: Sequence[SeismicStation]) -> int:
    """By default most of them, or three."""
    given = [station.coincidence for station in stations if station.coincidence]
    return min(min(given, default=min(len(stations) // 2 + 1, 3)), len(stations))


def trigger_band_hz(station: SeismicStation, rate_hz: float) -> tuple[float, float]:
    low_hz, high_hz = station.trigger_band_hz
    top_hz = 0.4 * rate_hz
    return (low_hz, high_hz) if high_hz <= top_hz else (min(low_hz, top_hz / 2), top_hz)


def picks_in(station: SeismicStation, cleaned: Cleaned, start_ns: int, end_ns: int) -> Iterator[Pick]:
    """Before denoising, which thins the weak onsets that a trigger is for, and leaves no LTA to compare with."""
    trace = cleaned.filtered
    band_hz = trigger_band_hz(station, trace.rate_hz)
    samples = band_pass(trace.samples, trace.rate_hz, band_hz)
    ratio = sta_lta(samples, trace.rate_hz, station.sta_s, station.lta_s)
    start_s, end_s, first_s = start_ns / 1e9, end_ns / 1e9, trace.start_ns / 1e9
    step = max(int(trace.rate_hz / (4 * band_hz[1])), 1)
    for found in find_triggers(station.id, ratio, trace.rate_hz, first_s, station.trigger_on, station.trigger_off):
        on_s, off_s = max(round(found.on_s, 4), start_s), min(round(found.off_s, 4), end_s)
        if on_s < off_s:
            onset = round((on_s - first_s) * trace.rate_hz)
            first = max(onset - round(SNIPPET_S[0] * trace.rate_hz), 0)
            snippet = samples[first : onset + round(SNIPPET_S[1] * trace.rate_hz) : step]
            trigger = Trigger(station.id, on_s, off_s, found.ratio)
            yield Pick(trace.channel, trigger, snippet, trace.rate_hz / step, (onset - first) / trace.rate_hz)


def save_picks(
    project: Project, db: Connection, station: SeismicStation, start: datetime, end: datetime, picks: Sequence[Pick]
) -> None:
    if picks or results.count(db, station.id, TRIGGER, start, end):
        results.remove(db, station.id, TRIGGER, start, end)
        made_by = provenance(**station.model_dump(include=_TRIGGER_KEYS))
        results.save(db, station.id, TRIGGER, [_stored(pick) for pick in picks], made_by)
        catalogue(project, db, station.site, start, end)
    elif results.states(db, [station.site], _SWARM).get(station.site, {}).get("since"):
        _judge_rate(project, db, station.site, end)


def _stored(pick: Pick) -> Result:
    trigger, peak = pick.trigger, float(np.abs(pick.snippet).max()) or 1.0
    summary = {"off_s": trigger.off_s, "ratio": round(trigger.ratio, 2), "peak": peak}
    summary |= {"snippet_hz": pick.snippet_hz, "lead_s": pick.lead_s}
    return Result(_moment(trigger.on_s), pick.channel, summary, {"snippet": (pick.snippet / peak).astype(np.float16)})


def _moment(time_s: float) -> datetime:
    return datetime.fromtimestamp(time_s, UTC)


def hour_of(time: datetime) -> datetime:
    return time.replace(minute=0, second=0, microsecond=0)


def catalogue(project: Project, db: Connection, site_id: str, start: datetime, end: datetime) -> None:
    """Make a span's events anew from all stations' triggers, so that it does not matter whose came first."""
    stations, ruled_out = project.settings.stations_of(SeismicStation, site_id), exclusions.listed(db)
    rows = results.summaries(db, [s.id for s in stations], TRIGGER, start - 2 * _CONTEXT, end + 2 * _CONTEXT)
    triggers = [
        Trigger(row.station, row.time.timestamp(), row.summary["off_s"], row.summary["ratio"])
        for row in rows
        if not any(out.station == row.station and out.start_time <= row.time < out.end_time for out in ruled_out)
    ]
    first, last, needed = start - _CONTEXT, end + _CONTEXT, stations_needed(stations)
    found = [
        Result(
            _moment(event.time_s),
            "",
            {
                "duration_s": round(event.duration_s, 3),
                "ratio": max(trigger.ratio for trigger in event.triggers),
                "onsets": {trigger.station: trigger.on_s for trigger in reversed(event.triggers)},
            },
        )
        for event in coincide(triggers, needed)
        if first <= _moment(event.time_s) < last
    ]
    results.remove(db, site_id, EVENT, first, last)
    results.save(db, site_id, EVENT, list({event.time: event for event in found}.values()), provenance(stations=needed))
    counts, hour = [], hour_of(first)
    while hour < last:
        count = results.count(db, site_id, EVENT, hour, hour + HOUR)
        # A row says that the hour was watched, which of a neighbouring hour is not known.
        if count or hour_of(start) <= hour < end or results.count(db, site_id, HOURLY_COUNT, hour, hour + HOUR):
            counts.append(Result(hour, "", {"count": count}))
        hour += HOUR
    results.save(db, site_id, HOURLY_COUNT, counts, {})
    _judge_rate(project, db, site_id, end)


def snippets(db: Connection, event: Result) -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
    """Each station's, earliest first: its name, seconds from the event's time, and counts."""
    slack = timedelta(microseconds=50)
    for station_id, on_s in sorted(event.summary["onsets"].items(), key=lambda item: item[1]):
        for row in results.load(db, station_id, TRIGGER, _moment(on_s) - slack, _moment(on_s) + slack):
            counts = row.arrays["snippet"].astype(np.float64) * row.summary["peak"]
            first_s = on_s - row.summary["lead_s"] - event.time.timestamp()
            yield station_id, first_s + np.arange(len(counts)) / row.summary["snippet_hz"], counts


def rate_limit(settings: Settings, db: Connection, site_id: str, time: datetime) -> int | None:
    """The most events in an hour that are not unusual, or None while too little is known."""
    if given := _given_limit(settings, site_id):
        return given
    rows = results.load(db, site_id, HOURLY_COUNT, time - _USUAL_SPAN, time - 2 * HOUR, with_arrays=False)
    if len(rows) < FEWEST_USUAL_HOURS:
        return None
    busy = float(np.percentile([row.summary["count"] for row in rows], 95))
    return math.ceil(max(_FEWEST_IN_A_SWARM, 2 * busy, busy + 5 * math.sqrt(busy)))


def _given_limit(settings: Settings, site_id: str) -> int | None:
    given = [station.events_per_hour for station in settings.stations_of(SeismicStation, site_id)]
    return min(filter(None, given), default=None)


def _judge_rate(project: Project, db: Connection, site_id: str, time: datetime) -> None:
    """On the newest hour of data. A swarm keeps the limit that it began with, or it would become the usual."""
    before = results.states(db, [site_id], _SWARM).get(site_id, {})
    newest = max(min(time, project.now()), datetime.fromisoformat(before.get("newest", results.TIMELESS.isoformat())))
    count, since = results.count(db, site_id, EVENT, newest - HOUR, newest), before.get("since")
    limit = _given_limit(project.settings, site_id) or (before["limit"] if since else None)
    if limit is None and count > _FEWEST_IN_A_SWARM:
        limit = rate_limit(project.settings, db, site_id, newest)
    if limit is None or count <= (limit / 2 if since else limit):
        since = None
    elif not since:
        since = results.load(db, site_id, EVENT, newest - HOUR, newest, with_arrays=False)[limit].time.isoformat()
    state = {"newest": newest.isoformat(), "count": count, "limit": limit, "since": since}
    results.save_state(db, site_id, _SWARM, state)


def swarms(project: Project, db: Connection, site_ids: Sequence[str]) -> Iterator[Condition]:
    for site_id, state in results.states(db, site_ids, _SWARM).items():
        if state["since"]:
            text = (
                f"Site {site_id} had {state['count']} events in its newest hour of data; more than {state['limit']} is "
                "unusual. Cracking and internal erosion can do this, and so can works, traffic and heavy rain.\n"
                "What to do: Look at the events on the site's page, ask about works nearby, and walk the bank."
            )
            title = f"Unusually many seismic events at {site_id}"
            yield Condition("events", site_id, datetime.fromisoformat(state["since"]), title, text, site=site_id)
