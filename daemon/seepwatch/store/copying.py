"""Copying a whole database, whichever kinds the two are."""

import sqlalchemy as sa

from seepwatch.store import schema
from seepwatch.store.database import Connection


def is_empty(db: Connection) -> bool:
    return not any(db.scalar(sa.select(sa.exists(table.select()))) for table in schema.metadata.sorted_tables)


def copy_rows(source: Connection, sink: Connection) -> None:
    for table in schema.metadata.sorted_tables:
        for rows in source.execute(table.select().execution_options(yield_per=500)).mappings().partitions():
            sink.execute(table.insert(), [dict(row) for row in rows])
        if "id" in table.c and sink.dialect.name == "postgresql":
            sequence = sa.func.pg_get_serial_sequence(table.name, "id")
            sink.execute(sa.select(sa.func.setval(sequence, sa.func.max(table.c.id))))
