"""Hourly and daily stacks against a frozen reference. Days are UTC."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, time, timedelta
from functools import partial
from typing import Any

import numpy as np

from seepwatch.contracts.task import Task, provenance
from seepwatch.kinds.common import rechecks
from seepwatch.kinds.seismic.events import HOUR
from seepwatch.project import Project
from seepwatch.settings import SeismicStation
from seepwatch.store import exclusions, jobs, results
from seepwatch.store.database import Connection, Row
from seepwatch.store.json_values import from_json
from seepwatch.store.results import Result
from seepwatch_core.seismic import NoiseBand, stretch

HOUR_STACK, DAY_STACK, REFERENCE, HOURLY, DAILY = "hour stack", "day stack", "reference stack", "dv/v hour", "dv/v day"
DAY = timedelta(days=1)
HOURS_SHOWN = timedelta(days=7)
_STORED_ORDER = ("change", "error", "coherence", "seconds", "is_reference")  # of a PairValue; add only at the end


@dataclass(frozen=True)
class PairValue:
    """dv/v and its error are fractions, and dv/v is NaN if the coherence is too low.

    A stack that `is_reference` is a large part of what it was compared with.
    """

    change: float
    error: float
    coherence: float
    seconds: float
    is_reference: bool


@dataclass(frozen=True)
class _Remeasured:
    references: list[Result]
    daily: list[Result]
    hourly: list[Result]


def pairs_in(row: Result) -> dict[str, PairValue]:
    named = {name: dict(zip(_STORED_ORDER, stored, strict=False)) for name, stored in row.summary.items()}
    return {name: from_json(PairValue, fields) for name, fields in named.items()}


def band_of(station: SeismicStation) -> NoiseBand:
    """By default the coda runs from one to ten of the band's longest periods."""
    low_hz = station.noise_band_hz[0]
    return NoiseBand(station.noise_band_hz, station.coda_s or (1 / low_hz, 10 / low_hz))


def setup_of(station: SeismicStation) -> list[float]:
    """Stacks can be compared only if they share this."""
    band = band_of(station)
    return [*band.band_hz, band.coda_s[1]]


def _basis_of(station: SeismicStation) -> list[Any]:
    return [*setup_of(station), band_of(station).coda_s[0], *map(str, station.reference or ())]


def overlapping(spans: Iterable[tuple[datetime, datetime]], hour: datetime) -> list[list[float]]:
    return [[start.timestamp(), end.timestamp()] for start, end in spans if start < hour + HOUR and end > hour]


def _hour_stacks(db: Connection, station: SeismicStation, start: datetime, end: datetime) -> list[Result]:
    """Without those that hold excluded data, as when their raw data was gone before they could be made again."""
    spans = defaultdict(list)
    for row in exclusions.listed(db):
        spans[row.station].append((row.start_time, row.end_time))
    return [
        row
        for row in results.load(db, station.id, HOUR_STACK, start, end)
        if row.summary["seconds"] and row.summary["setup"] == setup_of(station)
        if all(
            span in done
            for name, done in row.summary["excluded"].items()
            for span in overlapping(spans[name], row.time)
        )
    ]


def _stacked(rows: Iterable[Result], start: datetime, **more: Any) -> list[Result]:
    by_pair = defaultdict(list)
    for row in rows:
        by_pair[row.name].append(row)
    stacks = []
    for pair, own in by_pair.items():
        seconds = [row.summary["seconds"] for row in own]
        stack = np.average([row.arrays["stack"].astype(np.float64) for row in own], axis=0, weights=seconds)
        stacks.append(Result(start, pair, {"seconds": sum(seconds), **more}, {"stack": stack.astype(np.float32)}))
    return stacks


def _measured(
    stacks: Iterable[Result], length: timedelta, references: Mapping[str, Result], band: NoiseBand
) -> list[Result]:
    """One result for each time, with a `PairValue` for each pair."""
    by_time: dict[datetime, dict[str, Any]] = defaultdict(dict)
    for stack in stacks:
        if (reference := references.get(stack.name)) and reference.arrays:
            found = stretch(reference.arrays["stack"], stack.arrays["stack"], band)
            seconds, about = stack.summary["seconds"], reference.summary
            overlaps = stack.time + length > reference.time and stack.time.timestamp() <= about["last_s"]
            pair = PairValue(
                round(found.change, 6) if found.coherence >= band.least_coherence else np.nan,
                round(found.error, 6),
                round(found.coherence, 3),
                seconds,
                overlaps and seconds > about["seconds"] / 4,
            )
            by_time[stack.time][stack.name] = [getattr(pair, name) for name in _STORED_ORDER]
    return [Result(moment, "", pairs) for moment, pairs in by_time.items()]


def save_hour(project: Project, db: Connection, station: SeismicStation, hour: datetime, new: Sequence[Result]) -> None:
    results.save(db, station.id, HOUR_STACK, new, provenance())
    day = hour.replace(hour=0)
    hours = _hour_stacks(db, station, day, day + DAY)
    stacks = _stacked(hours, day, setup=setup_of(station))
    if not (stacks or results.count(db, station.id, DAY_STACK, day, day + DAY)):
        return
    results.remove(db, station.id, DAY_STACK, day, day + DAY)
    results.save(db, station.id, DAY_STACK, stacks, {})
    references = {row.name: row for row in results.load(db, station.id, REFERENCE)}
    is_frozen = all(stack.name in references for stack in stacks) and all(
        row.summary["basis"] == _basis_of(station)
        and not row.summary["from_s"] <= hour.timestamp() < row.summary["end_s"]
        for row in references.values()
    )
    if not is_frozen or jobs.exists(db, station.id, "reference"):
        # Dated so that it waits for all other work: an import goes from new to old, and moves the reference each time.
        jobs.enqueue(db, "reference", station.id, "", (results.TIMELESS, results.TIMELESS), project.now())
        return
    own_hour = [row for row in hours if row.time == hour]
    for kind, rows, start, end in ((DAILY, stacks, day, day + DAY), (HOURLY, own_hour, hour, hour + HOUR)):
        results.remove(db, station.id, kind, start, end)
        results.save(db, station.id, kind, _measured(rows, end - start, references, band_of(station)), provenance())
    if day + DAY <= project.now() or len(own_hour) == len(hours):  # this day is over, or the one before it
        rechecks.check_site(project, db, station.site)


def _remeasure(references: list[Result], days: list[Result], hours: list[Result], band: NoiseBand) -> _Remeasured:
    by_pair = {row.name: row for row in references}
    return _Remeasured(references, _measured(days, DAY, by_pair, band), _measured(hours, HOUR, by_pair, band))


def _load(project: Project, db: Connection, job: Row) -> Callable[[], _Remeasured] | None:
    """A pair's reference is its first 24 hours, or the days in the settings."""
    station = project.settings.find_station(job.target)
    if not isinstance(station, SeismicStation):
        return None
    days = [row for row in results.load(db, station.id, DAY_STACK) if row.summary["setup"] == setup_of(station)]
    references = []
    for pair, first_day in {row.name: row.time for row in reversed(days)}.items():
        start, end = first_day, first_day + 2 * DAY
        if station.reference:
            start, last = (datetime.combine(day, time(), UTC) for day in station.reference)
            end = last + DAY
        hours = [row for row in _hour_stacks(db, station, start, end) if row.name == pair]
        if hours and not station.reference:
            start, end = hours[0].time, hours[0].time + DAY
        # Any earlier data would move a reference that is not set by hand.
        about = {"basis": _basis_of(station), "from_s": start.timestamp() if station.reference else 0}
        about |= {"end_s": end.timestamp()}
        hours = [row for row in hours if row.time < end]
        found = _stacked(hours, start, **about, last_s=hours[-1].time.timestamp()) if hours else []
        references += found or [Result(start, pair, {"seconds": 0, **about})]
    recent = _hour_stacks(db, station, days[-1].time - HOURS_SHOWN, days[-1].time + DAY) if days else []
    return partial(_remeasure, references, days, recent, band_of(station))


def _save(project: Project, db: Connection, job: Row, found: _Remeasured) -> None:
    for kind, rows in ((REFERENCE, found.references), (DAILY, found.daily), (HOURLY, found.hourly)):
        results.remove(db, job.target, kind)
        results.save(db, job.target, kind, rows, provenance())
    if station := project.settings.find_station(job.target):
        rechecks.check_site(project, db, station.site)


REMEASURE = Task(_load, _save)
