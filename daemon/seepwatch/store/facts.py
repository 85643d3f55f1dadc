"""Small facts about the daemon, by name."""

from typing import Any

import sqlalchemy as sa

from seepwatch.store.database import Connection, upsert
from seepwatch.store.schema import fact

_VALUE = sa.select(fact.c.value).where(fact.c.name == sa.bindparam("name"))


def get(db: Connection, name: str) -> Any:
    return db.scalar(_VALUE, {"name": name})


def put(db: Connection, name: str, value: Any) -> None:
    upsert(db, fact, [{"name": name, "value": value}])
