"""Spans of a station's data that an operator has ruled out."""

from collections.abc import Sequence
from datetime import datetime

import sqlalchemy as sa

from seepwatch.store.database import Connection, Row
from seepwatch.store.schema import exclusion

_ALL = exclusion.select().order_by(exclusion.c.start_time)
_OF_STATION = _ALL.where(exclusion.c.station == sa.bindparam("station"))


def add(db: Connection, station: str, start: datetime, end: datetime, reason: str) -> Row:
    values = {"station": station, "start_time": start, "end_time": end, "reason": reason}
    return db.execute(exclusion.insert().values(values).returning(exclusion)).one()


def remove(db: Connection, exclusion_id: int) -> Row | None:
    return db.execute(exclusion.delete().where(exclusion.c.id == exclusion_id).returning(exclusion)).first()


def listed(db: Connection, station: str | None = None) -> Sequence[Row]:
    return (db.execute(_OF_STATION, {"station": station}) if station else db.execute(_ALL)).all()


def spans(db: Connection, station: str) -> list[tuple[datetime, datetime]]:
    return [(row.start_time, row.end_time) for row in listed(db, station)]
