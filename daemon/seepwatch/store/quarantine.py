"""What intake refused, kept with its reason, within the limits."""

import logging
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from seepwatch import files
from seepwatch.errors import InputError
from seepwatch.settings import Limits
from seepwatch.store.database import Connection, Row
from seepwatch.store.schema import quarantine

log = logging.getLogger(__name__)


def add(db: Connection, folder: Path, content: bytes | Path, **values: Any) -> None:
    """Keep an item. The same item again only updates its reason."""
    sha256 = files.keep(folder, content)
    same = [quarantine.c.sha256 == sha256, *(quarantine.c[key] == values[key] for key in ("station", "name"))]
    if not db.execute(quarantine.update().where(*same).values(reason=values["reason"])).rowcount:
        size_bytes = files.path_of(folder, sha256).stat().st_size
        db.execute(quarantine.insert(), values | {"sha256": sha256, "size_bytes": size_bytes})


def trim(db: Connection, folder: Path, limits: Limits) -> None:
    """Drop the oldest items of whichever station holds most, so that a flood cannot push out a crew's one sheet."""
    size = sa.func.sum(quarantine.c.size_bytes)
    while True:
        items, size_bytes = db.execute(sa.select(sa.func.count(), size)).one()
        is_crowded = items > limits.quarantine_items
        if items <= 1 or not (is_crowded or size_bytes > limits.quarantine_mb * 1e6):
            return
        heaviest = sa.select(quarantine.c.station).group_by(quarantine.c.station)
        heaviest = heaviest.order_by((sa.func.count() if is_crowded else size).desc(), sa.func.min(quarantine.c.id))
        oldest = quarantine.select().where(quarantine.c.station == db.scalar(heaviest.limit(1)))
        rows = db.execute(oldest.order_by(quarantine.c.id).limit(max(items - limits.quarantine_items, 1))).all()
        log.warning("The quarantine is full: dropping the %d oldest from %s", len(rows), rows[0].station)
        remove(db, folder, rows)


def remove(db: Connection, folder: Path, rows: Sequence[Row]) -> None:
    for row in rows:
        db.execute(quarantine.delete().where(quarantine.c.id == row.id))
        if not db.scalar(sa.select(sa.exists().where(quarantine.c.sha256 == row.sha256))):
            files.path_of(folder, row.sha256).unlink(missing_ok=True)


def listed(db: Connection, ids: Collection[int] = (), limit: int | None = None) -> Sequence[Row]:
    """Newest first."""
    query = quarantine.select().where(quarantine.c.id.in_(ids) if ids else sa.true())
    return db.execute(query.order_by(quarantine.c.id.desc()).limit(limit)).all()


def require(db: Connection, ids: Collection[int]) -> Sequence[Row]:
    """Those named, or all."""
    rows = listed(db, ids)
    if unknown := set(ids) - {row.id for row in rows}:
        raise InputError(f"There is no item {min(unknown)} in the quarantine. `seepwatch quarantine` lists them.")
    return rows


def count(db: Connection) -> int:
    return db.scalar(sa.select(sa.func.count()).select_from(quarantine)) or 0


def newest_by_station(db: Connection, known: Collection[str]) -> list[tuple[Row, int]]:
    """With how many each has. Stations that are not known count as one."""
    query = sa.select(quarantine.c.station, sa.func.max(quarantine.c.id), sa.func.count()).group_by(
        quarantine.c.station
    )
    groups: dict[str, tuple[int, int]] = {}
    for station, newest_id, items in db.execute(query):
        before = groups.get(key := station if station in known else "", (0, 0))
        groups[key] = max(before[0], newest_id), before[1] + items
    return [(listed(db, [newest_id])[0], items) for newest_id, items in groups.values()]
