"""Queries on waveforms: the journal, the archive's index, filtered windows and health."""

from collections.abc import Collection, Mapping, Sequence
from datetime import UTC, date, datetime, time, timedelta
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from seepwatch.formats.waveforms import mseed
from seepwatch.store import archive
from seepwatch.store.database import Connection, Row, bin_number, upsert
from seepwatch.store.schema import day_file, filtered_window, health, journal, station_total

HEALTH_QUANTITIES = tuple(column.name for column in health.c if not column.primary_key)
JOURNAL_PASS_ROWS = 50_000

# Building a statement costs more than running it, so those of every minute's job are built once.
_JOURNAL_SIZES = (
    sa.select(journal.c.id, sa.func.length(journal.c.records)).order_by(journal.c.id).limit(JOURNAL_PASS_ROWS)
)
_JOURNAL_UP_TO = journal.select().where(journal.c.id <= sa.bindparam("last_id")).order_by(journal.c.id)
_CHANNELS = (
    sa.select(day_file.c.channel)
    .where(day_file.c.station == sa.bindparam("station"))
    .where(day_file.c.day.between(sa.bindparam("start"), sa.bindparam("end")), day_file.c.samples > 0)
    .distinct()
    .order_by(day_file.c.channel)
)
_HEALTH = (
    health.select()
    .where(health.c.station == sa.bindparam("station"))
    .where(health.c.time >= sa.bindparam("start"), health.c.time < sa.bindparam("end"))
    .order_by(health.c.time)
)


def append_to_journal(db: Connection, entries: Sequence[tuple[str, bytes, datetime | None]]) -> None:
    """Each is a station, its records, and when they arrived if they were streamed."""
    if entries:
        keys = ("station", "records", "streamed_at")
        db.execute(journal.insert(), [dict(zip(keys, entry, strict=True)) for entry in entries])


def oldest_in_journal(db: Connection, max_bytes: int) -> Sequence[Row]:
    last_id = 0
    for last_id, size in db.execute(_JOURNAL_SIZES).all():  # noqa: B007
        if (max_bytes := max_bytes - size) <= 0:
            break
    return db.execute(_JOURNAL_UP_TO, {"last_id": last_id}).all() if last_id else ()


def clear_journal(db: Connection, through_id: int) -> None:
    db.execute(journal.delete().where(journal.c.id <= through_id))


def journal_length(db: Connection) -> int:
    return db.scalar(sa.select(sa.func.count()).select_from(journal)) or 0


def journal_waiting_since(db: Connection) -> datetime | None:
    """When the oldest of its streamed records arrived."""
    query = sa.select(journal.c.streamed_at).where(journal.c.streamed_at.is_not(None))
    since: datetime | None = db.scalar(query.order_by(journal.c.id).limit(1))
    return since


def stations_importing(db: Connection) -> set[str]:
    """Those with files whose records have not yet reached the archive."""
    return set(db.scalars(sa.select(journal.c.station).where(journal.c.streamed_at.is_(None)).distinct()))


def day_files(db: Connection, stations: set[str], days: set[date]) -> dict[tuple[str, str, date], archive.DayFile]:
    query = day_file.select().where(day_file.c.station.in_(stations), day_file.c.day.in_(days))
    return {
        (station, channel, day): archive.DayFile(size_bytes, samples, end_ns)
        for station, day, channel, size_bytes, samples, end_ns in db.execute(query)
    }


def index_day_files(db: Connection, files: Mapping[tuple[str, str, date], archive.DayFile]) -> None:
    keys = ("station", "channel", "day")
    upsert(db, day_file, [dict(zip(keys, key, strict=True)) | vars(file) for key, file in files.items()])


def samples_by_station(db: Connection) -> dict[str, int]:
    return {row.station: row.samples for row in db.execute(station_total.select()) if row.size_bytes}


def channels_of(db: Connection, station: str, start: datetime, end: datetime) -> Sequence[str]:
    """Those with samples on the days of a span."""
    return db.scalars(_CHANNELS, {"station": station, "start": start.date(), "end": end.date()}).all()


def channel_ends_ns(db: Connection, stations: Collection[str], since: date) -> dict[str, int]:
    """Where each channel's archive ends, for those with data since a day."""
    own = day_file.c.station.in_(stations), day_file.c.day >= since, day_file.c.samples > 0
    query = sa.select(day_file.c.channel, sa.func.max(day_file.c.end_ns)).where(*own).group_by(day_file.c.channel)
    return {row[0]: row[1] for row in db.execute(query)}


def read_records(db: Connection, root: Path, station: str, start: datetime, end: datetime) -> list[mseed.Record]:
    """Every channel's raw records that overlap a span of time."""
    return [
        record
        for channel in channels_of(db, station, start, end)
        for record in archive.read(root, channel, mseed.to_ns(start), mseed.to_ns(end))
    ]


def save_health(db: Connection, rows: Sequence[Mapping[str, Any]]) -> None:
    upsert(db, health, rows)


def save_windows(db: Connection, rows: Sequence[Mapping[str, Any]]) -> None:
    upsert(db, filtered_window, rows)


def health_between(db: Connection, station: str, start: datetime, end: datetime) -> Sequence[Row]:
    return db.execute(_HEALTH, {"station": station, "start": start, "end": end}).all()


def recent_health(db: Connection, station: str, minutes: int) -> Sequence[Row]:
    return _recent(db, health, station, minutes)


def recent_windows(db: Connection, station: str, minutes: int) -> Sequence[Row]:
    return _recent(db, filtered_window, station, minutes)


def _recent(db: Connection, table: sa.Table, station: str, minutes: int) -> Sequence[Row]:
    """The rows of the minutes up to a station's newest."""
    own = table.c.station == station
    if (newest := db.scalar(sa.select(table.c.time).where(own).order_by(table.c.time.desc()).limit(1))) is None:
        return []
    query = table.select().where(own, table.c.time > newest - timedelta(minutes=minutes))
    return db.execute(query.order_by(table.c.time, table.c.channel)).all()


def stored_span(db: Connection, station: str) -> tuple[datetime, datetime] | None:
    """From the start of a station's first day in the archive to its last sample."""
    own = sa.select(day_file.c.day, day_file.c.end_ns).where(day_file.c.station == station).limit(1)
    if (first := db.execute(own.order_by(day_file.c.day)).first()) is None:
        return None
    last = db.execute(own.order_by(day_file.c.day.desc(), day_file.c.end_ns.desc())).one()
    return datetime.combine(first.day, time(), UTC), mseed.from_ns(last.end_ns)


def hourly_availability(db: Connection, station: str, span: timedelta) -> Sequence[Row]:
    """Per channel and hour since 1970, how many minutes' worth of samples there are, up to the newest."""
    own = (health.c.station == station) & health.c.availability.is_not(None)
    if (newest := db.scalar(sa.select(health.c.time).where(own).order_by(health.c.time.desc()).limit(1))) is None:
        return []
    hour, minutes = (
        bin_number(db, health.c.time, 3600).label("hour"),
        sa.func.sum(health.c.availability).label("minutes"),
    )
    query = sa.select(health.c.channel, hour, minutes).where(own, health.c.time >= newest.replace(minute=0) - span)
    return db.execute(query.group_by("hour", health.c.channel)).all()


def stored_days(db: Connection, station: str, first: date, last: date) -> Sequence[date]:
    query = sa.select(day_file.c.day).where(day_file.c.station == station, day_file.c.day.between(first, last))
    return db.scalars(query.distinct()).all()
