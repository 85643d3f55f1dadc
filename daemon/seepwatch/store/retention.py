"""Thinning what is old: waveforms, minutes of health and failed jobs. Never surveys, results or alerts."""

from datetime import datetime, timedelta
from pathlib import Path

import sqlalchemy as sa

from seepwatch import files
from seepwatch.settings import Retention
from seepwatch.store import archive
from seepwatch.store.alerts import ACTIVE
from seepwatch.store.database import Database, bin_number, upsert
from seepwatch.store.schema import alert, contact, day_file, filtered_window, health, health_hour, job

_STEP = timedelta(days=1)  # of one station per transaction, so that intake never waits long


def apply(database: Database, archive_root: Path, lock_folder: Path, keep: Retention, now: datetime) -> None:
    """Age counts back from a station's own newest data, so old files, or a wrong clock, delete nothing."""
    with database.read() as db:
        newest = {row.station: min(row.newest_data_at, now) for row in db.execute(contact.select())}
    for station, time in newest.items():
        before = (time - timedelta(days=keep.health_days)).replace(minute=0, second=0, microsecond=0)
        while _roll_up(database, station, before):
            pass
        if keep.waveform_days:
            with files.locked(lock_folder / "archive.lock"):
                _drop_waveforms(database, archive_root, station, time - timedelta(days=keep.waveform_days))
    with database.write() as db:
        # Forgetting a failure would end its alert, and would let a site whose check fails pass for Normal.
        is_alerted = sa.exists().where(alert.c.rule == "jobs", alert.c.key == job.c.target, alert.c.state.in_(ACTIVE))
        is_old = job.c.not_before < now - timedelta(days=keep.failed_job_days)
        db.execute(job.delete().where(job.c.state == "failed", is_old, job.c.kind != "assess", ~is_alerted))


def _has_no_work(station: str, before: datetime) -> sa.ColumnElement[bool]:
    return ~sa.exists().where(job.c.target == station, job.c.state != "failed", job.c.data_start < before)


def _roll_up(database: Database, station: str, before: datetime) -> bool:
    with database.write() as db:
        own = health.c.station == station
        oldest = db.scalar(
            sa.select(health.c.time).where(own, _has_no_work(station, before)).order_by(health.c.time).limit(1)
        )
        if oldest is None or oldest >= before:
            return False
        until = min(oldest.replace(minute=0) + _STEP, before)
        sums = [sa.func.sum(health.c[name]).label(name) for name in ("gaps", "spikes", "clipped")]
        worst = [sa.func.max(health.c[name]).label(name) for name in ("delay_s", "flat_s")]
        means = [sa.func.avg(health.c[name]).label(name) for name in ("rms", "mains_rms")]
        share = (sa.func.sum(health.c.availability) / 60).label("availability")
        query = sa.select(health.c.channel, sa.func.min(health.c.time).label("time"), share, *sums, *worst, *means)
        query = query.add_columns(bin_number(db, health.c.time, 3600)).where(own, health.c.time < until)
        stored = health_hour.select().where(
            health_hour.c.station == station, health_hour.c.time >= oldest.replace(minute=0)
        )
        fullest = {
            (row.channel, row.time): row.availability for row in db.execute(stored.where(health_hour.c.time < until))
        }
        hours = []
        for row in db.execute(query.group_by("bin", health.c.channel)).all():
            hour = {name: row._mapping[name] for name in health_hour.c.keys() if name != "station"}  # noqa: SIM118
            hour |= {"station": station, "time": row.time.replace(minute=0)}
            # A late record brings back a few of an hour's minutes, which must not replace the whole.
            if (row.availability or 0) >= (fullest.get((row.channel, hour["time"])) or 0):
                hours.append(hour)
        upsert(db, health_hour, hours)
        for table in (health, filtered_window):
            db.execute(table.delete().where(table.c.station == station, table.c.time < until))
    return True


def _drop_waveforms(database: Database, root: Path, station: str, before: datetime) -> None:
    with database.write() as db:
        is_old = sa.and_(day_file.c.station == station, day_file.c.day < before.date(), _has_no_work(station, before))
        for row in db.execute(day_file.delete().where(is_old).returning(day_file)).all():
            archive.day_path(root, row.channel, row.day).unlink(missing_ok=True)
