"""The job queue. A row is pending, running under a lease, held or failed; a finished job leaves none."""

from collections.abc import Collection, Sequence
from datetime import datetime, timedelta
from typing import Any

import sqlalchemy as sa

from seepwatch.store.database import Connection, Row
from seepwatch.store.schema import job

# Checking for seepage goes first, then the work that gives it evidence, and then what is only looked at.
_PRIORITY = {"assess": -1, "pick": 0, "filter": 2, "invert": 3, "mt section": 3, "reflection": 3}
_OF_EVIDENCE = 1  # every other kind: an hour's correlations and dv/v, and MT estimates
# Filtering and evidence go first by turns, so that a backlog of either leaves the other half of the workers' time.
_TURNS, _TURN_S = ((-1, 0, 1, 2, 3), (-1, 0, 2, 1, 3)), 10
# Every station's hour ends at once, so that work may take most of the next hour without being late.
_LATE_AFTER, _EVIDENCE_LATE_AFTER = timedelta(minutes=10), timedelta(minutes=45)
_LONGEST_WAIT = timedelta(seconds=60)
_LIVE_WITHIN = timedelta(hours=1)  # a live stream always has a job or two on its newest data
_STUCK_AFTER = timedelta(hours=6)
_NO_WAIT = timedelta(0)

# Building a statement costs more than running it, so the frequent ones are built once.
_SUBJECT = sa.and_(*(job.c[name] == sa.bindparam(f"of_{name}") for name in ("kind", "target", "key")))
_WAITING = job.select().where(_SUBJECT, job.c.state == "pending")
_FORGET = job.delete().where(_SUBJECT, job.c.state == "failed")
_FORGET_WITHIN = _FORGET.where(job.c.data_start >= sa.bindparam("start"), job.c.data_end <= sa.bindparam("end"))
_IS_IT = job.c.id == sa.bindparam("of_id")
_LEASE = job.update().where(_IS_IT).values(state="running", attempts=job.c.attempts + 1).returning(job)
_STILL_HELD = sa.and_(_IS_IT, job.c.state == "running", job.c.leased_until == sa.bindparam("of_lease"))
_FINISH = job.delete().where(_STILL_HELD)
_BEING_RETRIED = job.select().where(job.c.state != "failed", job.c.error.is_not(None))


def _next_of(priorities: Sequence[int], *, heeds_waits: bool = True) -> sa.Select[Any]:
    """A search for each priority, which the index answers at once. One for all would sort the whole backlog."""
    one, other = job.alias(), job.alias()
    # Two runs on the same data never overlap, or the one that read earlier might write later.
    is_busy = sa.exists().where(
        other.c.state == "running",
        other.c.kind == one.c.kind,
        other.c.target == one.c.target,
        (other.c.key == one.c.key) | ((other.c.data_start <= one.c.data_end) & (other.c.data_end >= one.c.data_start)),
    )
    is_due = (one.c.not_before <= sa.bindparam("now")) | (one.c.not_before > sa.bindparam("far_off"))
    free = sa.select(one.c.id).where(one.c.state == "pending", is_due if heeds_waits else sa.true(), ~is_busy)
    newest = (free.where(one.c.priority == n).order_by(one.c.data_end.desc()).limit(1) for n in priorities)
    return job.select().where(job.c.id == sa.func.coalesce(*(query.scalar_subquery() for query in newest)))


_NEXT, _NEXT_DUE = _next_of(_TURNS[0], heeds_waits=False), [_next_of(turn) for turn in _TURNS]


def _priority(kind: str) -> int:
    return _PRIORITY.get(kind, _OF_EVIDENCE)


def enqueue(
    db: Connection,
    kind: str,
    target: str,
    key: str,
    span: tuple[datetime, datetime],
    now: datetime,
    wait: timedelta = _NO_WAIT,
) -> None:
    """Make work due on a span of data time. A job for the same thing that has not started is widened instead.

    Each call puts the start off by `wait`, so that a burst of arrivals makes one run, but not for ever.
    """
    start, end = span
    row = db.execute(_WAITING, {"of_kind": kind, "of_target": target, "of_key": key}).first()
    if row is None:
        values = {"kind": kind, "target": target, "key": key, "priority": _priority(kind), "state": "pending"}
        times = {"data_start": start, "data_end": end, "created_at": now, "not_before": now + wait}
        db.execute(job.insert(), values | times | {"attempts": 0})
        return
    not_before = max(row.not_before, min(now + wait, row.created_at + _LONGEST_WAIT))
    wider = {"data_start": min(start, row.data_start), "data_end": max(end, row.data_end), "not_before": not_before}
    if any(row._mapping[name] != value for name, value in wider.items()):
        db.execute(job.update().where(job.c.id == row.id), wider)


def next_due(db: Connection, now: datetime | None) -> Row | None:
    """The most urgent job, newest data first. With no `now`, waits are ignored."""
    if now is None:
        return db.execute(_NEXT).first()
    # No wait is an hour long, unless the clock has been set back.
    times = {"now": now, "far_off": now + timedelta(hours=1)}
    return db.execute(_NEXT_DUE[now.second // _TURN_S % 2], times).first()


def lease(db: Connection, job_id: int, until: datetime) -> Row:
    return db.execute(_LEASE, {"of_id": job_id, "leased_until": until}).one()


def _lease_of(leased: Row) -> dict[str, Any]:
    return {"of_id": leased.id, "of_lease": leased.leased_until}


def finish(db: Connection, leased: Row) -> bool:
    """Remove a job, and any failure that it makes good. False if the lease was lost, so that its result is void."""
    if not db.execute(_FINISH, _lease_of(leased)).rowcount:
        return False
    _forget_failures(db, leased)
    return True


def _forget_failures(db: Connection, leased: Row) -> None:
    """A failure stands until a later run on the same data has ended."""
    is_of_a_span = leased.key and not leased.key.startswith("survey")
    subject = {"of_kind": leased.kind, "of_target": leased.target, "of_key": leased.key}
    span = {"start": leased.data_start, "end": leased.data_end}
    db.execute(_FORGET_WITHIN if is_of_a_span else _FORGET, subject | span)


def fail(db: Connection, leased: Row, error: str, retry_at: datetime | None) -> None:
    if not retry_at:
        _forget_failures(db, leased)
    values = {"state": "pending", "not_before": retry_at} if retry_at else {"state": "failed"}
    db.execute(job.update().where(_STILL_HELD).values(error=error, leased_until=None, **values), _lease_of(leased))


def hand_back(db: Connection, leased: Row, not_before: datetime, state: str = "pending") -> None:
    values = {"state": state, "leased_until": None, "attempts": job.c.attempts - 1, "not_before": not_before}
    db.execute(job.update().where(_STILL_HELD).values(values), _lease_of(leased))


def release(db: Connection, expired_by: datetime | None = None) -> None:
    """Take back running jobs: those whose lease has expired, or all. The job was not at fault, so the try is free."""
    query = job.update().where(job.c.state == "running")
    if expired_by:
        query = query.where(job.c.leased_until < expired_by)
    db.execute(query.values(state="pending", leased_until=None, attempts=job.c.attempts - 1))


def retry_failed(db: Connection, now: datetime, ids: Collection[int] = ()) -> int:
    query = job.update().where(job.c.state == "failed", job.c.id.in_(ids) if ids else sa.true())
    return db.execute(query.values(state="pending", attempts=0, not_before=now)).rowcount


def hold_all_but(db: Connection, targets: Collection[str]) -> None:
    """Work for a station or a site that has left the settings waits until it is back."""
    is_known = job.c.target.in_(targets)
    db.execute(job.update().where(job.c.state == "pending", ~is_known).values(state="held"))
    db.execute(job.update().where(job.c.state == "held", is_known).values(state="pending"))


def targets_catching_up(db: Connection, now: datetime) -> set[str]:
    """Those with a check to come, or a backlog that is yet to become evidence. Work that is stuck does not count."""
    is_backlog = (job.c.data_start < now - _LIVE_WITHIN) & (job.c.priority < _PRIORITY["invert"])
    is_moving = job.c.state.in_(("pending", "running")) & (job.c.created_at > now - _STUCK_AFTER)
    return set(db.scalars(sa.select(job.c.target).where(is_moving, is_backlog | (job.c.kind == "assess")).distinct()))


def being_retried(db: Connection) -> Sequence[Row]:
    """Those that have failed, and whose next try has not ended."""
    return db.execute(_BEING_RETRIED).all()


def unfinished(db: Connection, *kinds: str) -> Sequence[Row]:
    return db.execute(job.select().where(job.c.kind.in_(kinds), job.c.state != "held")).all()


def discard(db: Connection, target: str, key: str) -> None:
    db.execute(job.delete().where(job.c.target == target, job.c.key == key))


def count(db: Connection, *states: str, kinds: Collection[str] = ()) -> int:
    query = sa.select(sa.func.count()).where(job.c.state.in_(states), job.c.kind.in_(kinds) if kinds else sa.true())
    return db.scalar(query) or 0


def failed(db: Connection, kind: str | None = None) -> Sequence[Row]:
    """The newest, of one kind or of all."""
    query = job.select().where(job.c.state == "failed", job.c.kind == kind if kind else sa.true())
    return db.execute(query.order_by(job.c.id.desc()).limit(1000)).all()


def of(db: Connection, target: str, key: str) -> Sequence[Row]:
    return db.execute(job.select().where(job.c.target == target, job.c.key == key)).all()


def exists(db: Connection, target: str, kind: str) -> bool:
    return bool(db.scalar(sa.select(sa.exists().where(job.c.target == target, job.c.kind == kind))))


def waiting_by_kind(db: Connection) -> Sequence[Row]:
    """With the time since which the oldest of each has been due."""
    query = sa.select(job.c.kind, sa.func.count().label("jobs"), sa.func.min(job.c.not_before).label("due_since"))
    return db.execute(
        query.where(job.c.state.in_(("pending", "running"))).group_by(job.c.kind).order_by(job.c.kind)
    ).all()


def late(db: Connection, now: datetime, strictness: float = 1) -> list[Row]:
    """The kinds that can raise an alert and have waited too long, or that long over `strictness`."""
    return [
        row
        for row in waiting_by_kind(db)
        if (priority := _priority(row.kind)) < _PRIORITY["invert"]
        if (now - row.due_since) * strictness > (_EVIDENCE_LATE_AFTER if priority == _OF_EVIDENCE else _LATE_AFTER)
    ]
