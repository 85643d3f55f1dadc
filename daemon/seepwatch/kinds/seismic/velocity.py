"""Measuring a station's hourly and daily stacks against its frozen references, in order of time. Days are UTC."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime, time, timedelta
from functools import partial
from typing import Any

import numpy as np

from seepwatch.contracts.task import provenance, station_task
from seepwatch.kinds.common import rechecks
from seepwatch.kinds.seismic import sensors, stacks
from seepwatch.kinds.seismic.events import HOUR
from seepwatch.kinds.seismic.pairs import DAILY, HOURLY, HOURS_JUDGED, PairValue, pairs_in
from seepwatch.kinds.seismic.stacks import DAY, DAY_STACK, as_stack
from seepwatch.project import Project
from seepwatch.settings import SeismicStation
from seepwatch.store import jobs, results
from seepwatch.store.database import Connection, Row
from seepwatch.store.json_values import from_json, to_json
from seepwatch.store.results import Result
from seepwatch_core.seismic import BandChanges, Stack, Track, mean_stack, reference_of

REFERENCE, TRACKS = "reference stack", "dv/v tracks"
HOURS_SHOWN = timedelta(days=7)
_JOB, _UNCHECKED = "reference", "sensors unchecked"
_METHOD = 3  # raise this when the measuring changes, so that all stacks are measured again
_STACKS_OF_A_TRACK = ("last_stack", "recent", "sharpened")


@dataclass(frozen=True)
class _Pair:
    """`tracks` is where the measuring stood at the end of an earlier day, and `resumed` after the `measured` hours."""

    reference: Result
    reference_hours: Sequence[Result]
    tracks: Result | None
    resumed: Result | None
    measured: Mapping[datetime, Result]
    days: Sequence[Result]
    hours: Sequence[Result]


@dataclass
class _Measured:
    """By kind, the results that replace all from a time on."""

    start: datetime
    hours_start: datetime
    rows: dict[str, list[Result]] = field(default_factory=lambda: defaultdict(list))


def save_hour(project: Project, db: Connection, station: SeismicStation, hour: datetime, new: Sequence[Result]) -> None:
    stacks.save_hour(db, station, hour, new)
    now = project.now()
    start = now if hour < stacks.misdated_until(db, station.id) else hour
    # Old hours are dated to wait for all other work: an import goes from new to old, and would be measured at each.
    jobs.enqueue(db, _JOB, station.id, "", (start, hour if now - hour < DAY else results.TIMELESS), now)


def _basis_of(station: SeismicStation) -> list[Any]:
    band = stacks.band_of(station)
    return [*band.band_hz, *band.coda_s[::-1], *map(str, station.reference or ()), _METHOD]


def _reference_span(db: Connection, station: SeismicStation, first: Result) -> tuple[Result, list[Result]]:
    """A pair's reference is its first 24 hours, or the days in the settings. The worker adds them up."""
    start, end = first.time, first.time + 2 * DAY
    if station.reference:
        start, last = (datetime.combine(day, time(), UTC) for day in station.reference)
        end = last + DAY
    hours = stacks.by_pair(stacks.hours(db, station, start, end))[stacks.pair_key(first.name)]
    if hours and not station.reference:
        start, end = hours[0].time, hours[0].time + DAY
    hours = [row for row in hours if row.time < end and row.name == hours[0].name]
    about = {"seconds": 0, "basis": _basis_of(station), "end_s": end.timestamp()}
    about |= {"last_s": hours[-1].time.timestamp(), "offset_s": stacks.offset_s(hours[0])} if hours else {}
    return Result(start, hours[0].name if hours else first.name, about), hours


def _starting_point(
    db: Connection, station: SeismicStation, day: datetime, sound_from: datetime
) -> tuple[datetime, dict[str, Result], bool]:
    """From when to measure, the references that stay, and whether the new data falls in any other."""
    references = {key: rows[0] for key, rows in stacks.by_pair(results.load(db, station.id, REFERENCE)).items()}
    frozen = {key: row for key, row in references.items() if row.summary["end_s"] <= day.timestamp()}
    stale = [row.time.replace(hour=0) for key, row in references.items() if key not in frozen]
    is_outdated = any(
        row.summary["basis"] != _basis_of(station) or row.time < sound_from for row in references.values()
    )
    if is_outdated or not frozen or (stale and station.reference):
        return results.TIMELESS, {}, bool(stale)
    return min([day, *stale]), frozen, bool(stale)


def _load(project: Project, db: Connection, station: SeismicStation, job: Row) -> Callable[[], _Measured]:
    sound_from = stacks.misdated_until(db, station.id)
    day = max(job.data_start.replace(hour=0, minute=0, second=0, microsecond=0), sound_from)
    start, frozen, stale = _starting_point(db, station, day, sound_from)
    stored = results.load(db, station.id, DAY_STACK, max(start, sound_from))
    days = stacks.by_pair(row for row in stored if stacks.suits(row, station))
    hours_start = max([start, sound_from, *(own[-1].time - HOURS_JUDGED for own in days.values())])
    hours, pairs = stacks.by_pair(stacks.hours(db, station, hours_start)), []
    measured = _hours_to_keep(db, job, start) if hours_start == start and not stale else {}
    for key, own in days.items():
        reference, parts = (frozen[key], []) if key in frozen else _reference_span(db, station, own[0])
        tracks = results.load(db, station.id, TRACKS, end=start, name=key, newest=1)
        today = results.load(db, station.id, TRACKS, start, start + DAY, name=key) if measured else []
        pairs.append(
            _Pair(reference, parts, next(iter(tracks), None), next(iter(today), None), measured, own, hours[key])
        )
    found = _Measured(start, job.data_start if measured else hours_start if frozen else start)
    found.rows[REFERENCE] += [row for key, row in frozen.items() if key not in days]
    return partial(_measure, station, pairs, found)


def _hours_to_keep(db: Connection, job: Row, day: datetime) -> dict[datetime, Result]:
    """The day's values so far, if all that is new comes after them. Or each hour would measure its whole day again."""
    if not day < job.data_start < day + DAY:
        return {}
    rows = results.load(db, job.target, HOURLY, day, with_arrays=False)
    return {row.time: row for row in rows} if rows and rows[-1].time < job.data_start else {}


def _measure(station: SeismicStation, pairs: Sequence[_Pair], found: _Measured) -> _Measured:
    values: dict[tuple[str, datetime], dict[str, Any]] = defaultdict(dict)
    for pair in pairs:
        reference = pair.reference
        if pair.reference_hours:
            stack = reference_of([as_stack(row, station) for row in pair.reference_hours])
            arrays = {"stack": stack.values.astype(np.float32)}
            reference = Result(reference.time, reference.name, reference.summary | stacks.about(stack), arrays)
        found.rows[REFERENCE].append(reference)
        if reference.arrays:
            _follow(station, pair, reference, values, found.rows[TRACKS])
    for (kind, moment), by_name in values.items():
        found.rows[kind].append(Result(moment, "", by_name))
    return found


def _follow(
    station: SeismicStation,
    pair: _Pair,
    reference: Result,
    values: Mapping[tuple[str, datetime], dict[str, Any]],
    states: list[Result],
) -> None:
    frozen, tracks, hours_of = as_stack(reference, station), _restored(pair.tracks, station), defaultdict(list)
    for row in pair.hours:
        hours_of[row.time.replace(hour=0)].append(row)

    def measure(kind: str, row: Result, stack: Stack, other: Track) -> BandChanges | None:
        track = tracks[kind]
        if bands := track.measure(tracks[DAILY].sharpened or frozen, stack, other):
            bands = replace(bands, shift_s=bands.shift_s + stacks.offset_s(row) - stacks.offset_s(reference))
            end = row.time + (HOUR if kind == HOURLY else DAY)
            overlaps = end > reference.time and row.time.timestamp() <= reference.summary["last_s"]
            value = PairValue.of(
                bands, stack.seconds, overlaps and stack.seconds > frozen.seconds / 4, track.is_on_recent
            )
            values[kind, row.time][row.name] = value.stored()
        return bands

    def of_hour(row: Result, stack: Stack) -> BandChanges | None:
        if row.time not in pair.measured:
            return measure(HOURLY, row, stack, tracks[DAILY])
        return value.bands if (value := pairs_in(pair.measured[row.time]).get(row.name)) else None

    for day in pair.days:
        hours = [(as_stack(row, station), row) for row in hours_of[day.time]]
        last_evening = replace(tracks[HOURLY])  # a day must not be measured against its own hours
        if pair.resumed and pair.resumed.time == day.time:
            tracks[HOURLY] = _restored(pair.resumed, station)[HOURLY]
        seen = [bands if (bands := of_hour(row, stack)) and bands.trusted.any() else None for stack, row in hours]
        # A day on which a sensor or a clock changed is the hours since.
        last = next(filter(None, reversed(seen)), None)
        changed = [k for k, bands in enumerate(seen) if bands and last and not bands.has_sensors_of(last)]
        stack = mean_stack([one for one, _ in hours[changed[-1] + 1 :]]) if changed else as_stack(day, station)
        bands = measure(DAILY, day, stack, last_evening)
        if bands and bands.trusted.any() and day.time.timestamp() > reference.summary["last_s"]:
            tracks[DAILY].sharpen(frozen)
        states.append(_stored(tracks, day))


def _stored(tracks: Mapping[str, Track], day: Result) -> Result:
    summary, arrays = dict[str, Any](), {}
    for kind, track in tracks.items():
        summary[kind] = to_json(replace(track, last_stack=None, recent=None, sharpened=None))
        for name in _STACKS_OF_A_TRACK:
            if stack := getattr(track, name):
                summary[kind][name], arrays[f"{kind} {name}"] = stacks.about(stack), stack.values.astype(np.float16)
    return Result(day.time, stacks.pair_key(day.name), summary, arrays)


def _restored(row: Result | None, station: SeismicStation) -> dict[str, Track]:
    if row is None:
        return {HOURLY: Track(), DAILY: Track()}
    return {
        kind: from_json(
            Track,
            about | {n: as_stack(row, station, f"{kind} {n}", about[n]) for n in _STACKS_OF_A_TRACK if about[n]},
        )
        for kind, about in row.summary.items()
    }


def _save(project: Project, db: Connection, station: SeismicStation, job: Row, found: _Measured) -> None:
    for kind, start in ((REFERENCE, None), (TRACKS, found.start), (DAILY, found.start), (HOURLY, found.hours_start)):
        results.remove(db, job.target, kind, start)
        results.save(db, job.target, kind, found.rows[kind], provenance())
    # The site's last job judges for all, so that a fault is not put down to whichever station was measured first.
    others = [one for one in project.settings.stations_of(SeismicStation, station.site) if one.id != station.id]
    owed = results.states(db, [station.site], _UNCHECKED).get(station.site)
    since = min(found.start, datetime.fromisoformat(owed["since"])) if owed else found.start
    if any(row.kind == _JOB and row.state != "failed" for one in others for row in jobs.of(db, one.id, "")):
        results.save_state(db, station.site, _UNCHECKED, {"since": since.isoformat()})
    else:
        results.remove(db, station.site, _UNCHECKED)
        sensors.check(project, db, station.site, since)
    rechecks.check_site(project, db, station.site, found.start)


REMEASURE = station_task(SeismicStation, _load, _save)
