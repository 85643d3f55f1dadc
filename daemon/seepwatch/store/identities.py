"""The ids of stations and sites under which history is stored: finding, renaming and retiring them."""

from functools import cache
from typing import Any, Literal

import sqlalchemy as sa

from seepwatch.settings import Settings
from seepwatch.store import facts, schema
from seepwatch.store.database import Connection
from seepwatch.store.schema import alert, assessment, contact, fact, job, result

Table = Literal["site", "station"]
TABLES: tuple[Table, ...] = ("site", "station")


def stored(db: Connection, table: Table) -> set[str]:
    return set(db.scalars(_stored(table))) - {None}


@cache
def _stored(table: Table) -> sa.CompoundSelect[Any]:
    named = sa.select(alert.c[table]).where(alert.c.ended_at.is_(None), alert.c.state != "withdrawn")
    heard_of = sa.select(contact.c.station if table == "station" else assessment.c.site)
    return sa.union_all(heard_of, named.where(alert.c.rule != "settings"))


def retired(db: Connection, table: Table) -> dict[str, str]:
    """Who retired each, and why."""
    return dict(facts.get(db, f"retired {table}s") or {})


def set_retired(db: Connection, table: Table, signed: dict[str, str]) -> None:
    facts.put(db, f"retired {table}s", signed)


def unnamed(db: Connection, settings: Settings, table: Table) -> list[str]:
    """Those with a history that the settings do not name, and that nobody has retired."""
    return sorted(stored(db, table) - {entry.id for entry in getattr(settings, table)} - retired(db, table).keys())


def rename(db: Connection, table: Table, old: str, new: str, *, is_shared: bool) -> None:
    """Where both ids hold a value for one time, the new one's stays. `is_shared` says that `old` names both kinds."""
    columns = [owner.c[table] for owner in schema.WRITTEN if table in owner.c]
    if table == "site" and not is_shared:
        columns.append(result.c.station)
    for column in columns:
        if column.primary_key:
            twin = column.table.alias()
            same = [twin.c[key.name] == (new if key is column else key) for key in column.table.primary_key]
            db.execute(column.table.delete().where(column == old, sa.exists().where(*same)))
        db.execute(column.table.update().where(column == old).values({column.name: new}))
    is_own = (job.c.kind == "assess") == (table == "site") if is_shared else sa.true()
    db.execute(job.update().where(job.c.target == old, is_own).values(target=new))
    for row in db.execute(alert.select().filter_by(**{table: new}) if table == "site" else alert.select()).all():
        is_of_the_site = (
            table == "station" and row.site == old and row.key in (old, f"assess {old}") and not row.station
        )
        if (key := renamed(row.key, old, new)) != row.key and not is_of_the_site:
            db.execute(alert.update().where(alert.c.id == row.id).values(key=key))
    for name in db.scalars(sa.select(fact.c.name).where(fact.c.name.contains(f" of {old}", autoescape=True))).all():
        if (moved := renamed(name, old, new)) != name:
            facts.put(db, moved, facts.get(db, name))
            db.execute(fact.delete().where(fact.c.name == name))


def renamed(text: str, old: str, new: str) -> str:
    """Keys and the names of series hold an id as a word of its own."""
    return " ".join(new if word == old else word for word in text.split(" "))
