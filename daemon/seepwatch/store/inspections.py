"""Queries on what people saw at a site. Inspections are only ever added."""

from collections.abc import Sequence
from typing import Any

from seepwatch.store.database import Connection, Row
from seepwatch.store.schema import inspection


def add(db: Connection, **values: Any) -> Row:
    return db.execute(inspection.insert().values(values).returning(inspection)).one()


def listed(db: Connection, **equal: object) -> Sequence[Row]:
    """Newest first."""
    query = inspection.select().filter_by(**equal)
    return db.execute(query.order_by(inspection.c.time.desc(), inspection.c.id.desc())).all()
