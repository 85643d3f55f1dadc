"""Queries on alerts, their history and the outbox."""

import functools
from collections.abc import Collection, Sequence
from datetime import datetime
from typing import Any

import sqlalchemy as sa

from seepwatch.store.database import Connection, Row
from seepwatch.store.schema import alert, alert_event, outbox

ACTIVE = ("open", "acknowledged", "shelved")
"""The states in which an alert stands."""
ABOUT_THE_BANK = ("seepage", "threshold")
"""The rules whose alerts wait for a person to close them."""
_UNDELIVERED = outbox.select().where(outbox.c.delivered_at.is_(None)).order_by(outbox.c.id)


def urgency(row: Row) -> tuple[float, ...]:
    """A key to sort by: those that stand first, the gravest of them first, and then the newest."""
    stage = 0 if row.state in ACTIVE else 1 if row.state == "returned" else 2
    gravity = (row.level != "alarm", row.rule != "seepage", row.rule != "threshold") if stage < 2 else (False,) * 3
    return stage, *gravity, -row.opened_at.timestamp()


def add(db: Connection, **values: Any) -> Row:
    return db.execute(alert.insert().values(values).returning(alert)).one()


def change(db: Connection, alert_id: int, **values: Any) -> Row:
    return db.execute(alert.update().where(alert.c.id == alert_id).values(values).returning(alert)).one()


def get(db: Connection, alert_id: int) -> Row | None:
    return db.execute(alert.select().where(alert.c.id == alert_id)).first()


def listed(db: Connection, *, states: Collection[str] = (), **equal: str) -> Sequence[Row]:
    """Oldest first."""
    query = alert.select().filter_by(**equal).where(alert.c.state.in_(states) if states else sa.true())
    return db.execute(query.order_by(alert.c.opened_at, alert.c.site, alert.c.id)).all()


def of_the_check(db: Connection, site: str) -> list[Row]:
    """Those that a site's seepage check has raised, oldest first."""
    query = alert.select().where(alert.c.site == site, alert.c.seen_at.is_not(None))
    return list(db.execute(query.order_by(alert.c.opened_at, alert.c.id)))


def exist(db: Connection) -> bool:
    return bool(db.scalar(sa.select(sa.exists(alert.select()))))


def during(db: Connection, start: datetime, end: datetime, **equal: str) -> Sequence[Row]:
    """Those whose cause held at some time in a period, oldest first."""
    query = alert.select().filter_by(**equal).where(alert.c.opened_at <= end)
    query = query.where(alert.c.ended_at.is_(None) | (alert.c.ended_at >= start))
    return db.execute(query.order_by(alert.c.opened_at, alert.c.id)).all()


def holding(db: Connection, **equal: str) -> Sequence[Row]:
    """Those whose cause has not been seen to end: the ones that stand, and any that a person closed meanwhile."""
    return db.execute(_holding(*equal), equal).all()


@functools.cache
def _holding(*names: str) -> sa.Select[Any]:
    """Every rule asks this every few seconds, and building it costs more than running it."""
    query = alert.select().where(*(alert.c[name] == sa.bindparam(name) for name in names))
    return query.where(alert.c.ended_at.is_(None), alert.c.state != "withdrawn").order_by(alert.c.id)


def add_event(db: Connection, **values: Any) -> None:
    db.execute(alert_event.insert(), values)


def history(db: Connection, alert_id: int) -> Sequence[Row]:
    return db.execute(alert_event.select().filter_by(alert_id=alert_id).order_by(alert_event.c.id)).all()


def add_message(db: Connection, **values: Any) -> None:
    db.execute(outbox.insert(), values)


def undelivered(db: Connection) -> Sequence[Row]:
    return db.execute(_UNDELIVERED).all()


def messages(db: Connection, alert_id: int) -> Sequence[Row]:
    return db.execute(outbox.select().filter_by(alert_id=alert_id).order_by(outbox.c.id)).all()


def alarm_messages(db: Connection) -> Sequence[Row]:
    """Those that told of an alarm that still stands."""
    query = sa.select(*outbox.c["alert_id", "route", "reached", "delivered_at"]).join(alert)
    return db.execute(query.where(alert.c.state.in_(ACTIVE), outbox.c.level == "alarm", outbox.c.is_urgent)).all()


def change_message(db: Connection, message_id: int, **values: Any) -> None:
    db.execute(outbox.update().where(outbox.c.id == message_id).values(values))


def remove_message(db: Connection, message_id: int) -> None:
    db.execute(outbox.delete().where(outbox.c.id == message_id))
