"""Whether the stations and the daemon are alive."""

import statistics
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import pairwise

from seepwatch.settings import EnvironmentStation, MtStation, Settings, Station, StreamStation, SurveyStation
from seepwatch.store import facts, jobs, streams, surveys
from seepwatch.store.database import Connection, Row, upsert
from seepwatch.store.schema import contact

_DAEMON_STALE_AFTER = timedelta(seconds=60)
_BEHIND_AFTER = timedelta(minutes=10)


@dataclass(frozen=True)
class StationStatus:
    """`state` is "ok", "no data", "silent" or "overdue". It stops being ok at `due_at`."""

    station: Station
    state: str
    heard_at: datetime | None
    newest_data_at: datetime | None
    due_at: datetime | None


@dataclass(frozen=True)
class DaemonStatus:
    is_running: bool
    seen_at: datetime | None
    faults: list[str]
    behind_since: datetime | None = None


def note_contact(
    db: Connection, newest_data_at: Mapping[str, datetime], streamed: Collection[str], now: datetime
) -> None:
    """A file of old data does not show that its station is alive."""
    stored = db.execute(contact.select().where(contact.c.station.in_(newest_data_at)))
    known = {row.station: row.newest_data_at for row in stored}
    rows = [
        {"station": station, "heard_at": now, "newest_data_at": max(time, known.get(station, time))}
        for station, time in newest_data_at.items()
        if station in streamed or time >= known.get(station, time)
    ]
    upsert(db, contact, rows)


def contacts(db: Connection) -> dict[str, Row]:
    return {row.station: row for row in db.execute(contact.select())}


def stations(db: Connection, settings: Settings, now: datetime) -> list[StationStatus]:
    heard, found = contacts(db), []
    for station in settings.station:
        if (row := heard.get(station.id)) is None:
            found.append(StationStatus(station, "no data", None, None, None))
            continue
        due_at, late = None, "overdue"
        if (
            isinstance(station, MtStation)
            and not streams.stored_span(db, station.id)
            and surveys.newest_times(db, station.id, 1)
        ):
            due_at = _survey_due_at(db, station.id, None)  # a crew brings its files
        elif isinstance(station, StreamStation | EnvironmentStation):
            due_at, late = row.heard_at + timedelta(minutes=station.silent_after_minutes), "silent"
        elif isinstance(station, SurveyStation):
            due_at = _survey_due_at(db, station.id, station.overdue_after_days)
        state = late if due_at and now > due_at else "ok"
        found.append(StationStatus(station, state, row.heard_at, row.newest_data_at, due_at))
    return found


def survey_counts(db: Connection, settings: Settings) -> dict[str, int]:
    """Tables of weather are filed as surveys are, but are none."""
    counts = surveys.count_by_station(db)
    return {name: n for name, n in counts.items() if not isinstance(settings.find_station(name), EnvironmentStation)}


def _survey_due_at(db: Connection, station_id: str, overdue_after_days: float | None) -> datetime | None:
    """Without a setting, one missed survey is let pass, and the rhythm is learned from the last ten."""
    times = surveys.newest_times(db, station_id, 10)
    if times and overdue_after_days:
        return times[0] + timedelta(days=overdue_after_days)
    if len(times) < 4:
        return None
    usual_s = statistics.median((later - earlier).total_seconds() for later, earlier in pairwise(times))
    return times[0] + max(timedelta(seconds=2.5 * usual_s), timedelta(days=1))


def note_daemon(db: Connection, now: datetime, *, is_running: bool, faults: list[str]) -> None:
    facts.put(db, "daemon", {"seen_at": now.isoformat(), "is_running": is_running, "faults": faults})


def daemon(db: Connection, now: datetime) -> DaemonStatus:
    if (fact := facts.get(db, "daemon")) is None:
        return DaemonStatus(False, None, [])
    seen_at = datetime.fromisoformat(fact["seen_at"])
    is_running = fact["is_running"] and abs(now - seen_at) < _DAEMON_STALE_AFTER
    late = [row.due_since for row in jobs.waiting_by_kind(db) if now - row.due_since > _BEHIND_AFTER]
    return DaemonStatus(is_running, seen_at, fact["faults"], min(late, default=None))
