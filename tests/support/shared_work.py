"""Work that every test would repeat, done once."""

import fcntl
import inspect
import os
import shutil
from contextlib import ExitStack
from functools import cache, partial
from pathlib import Path

import bcrypt
import sqlalchemy as sa
from numba.core.compiler_lock import global_compiler_lock
from numba.core.dispatcher import Dispatcher
from sqlalchemy.engine.default import DefaultDialect

from seepwatch.store import database


@cache  # done twice, it would wait for itself
def compile_each_kernel_once():
    """A process that needs a kernel which another is compiling waits, and then finds it in numba's cache."""
    compile_alone = Dispatcher.compile

    def compile_in_turn(kernel, signature):
        with ExitStack() as stack:
            if not global_compiler_lock.is_locked():  # a kernel that another calls is part of that one's turn
                source = stack.enter_context(Path(inspect.getfile(kernel.py_func)).open("rb"))
                fcntl.flock(source, fcntl.LOCK_EX)
            return compile_alone(kernel, signature)

    Dispatcher.compile = compile_in_turn


def compile_each_statement_once():
    """Every project has an engine of its own, and SQLAlchemy keeps compiled SQL by engine and by dialect object."""
    DefaultDialect.__eq__ = lambda one, other: type(one) is type(other)
    DefaultDialect.__hash__ = lambda dialect: hash(type(dialect))
    sa.create_engine = partial(sa.create_engine, execution_options={"compiled_cache": {}})


def migrate_once(folder):
    """A new SQLite database starts as a copy of one that has been through the migrations."""
    open_database = database.Database.__init__
    database.Database(migrated := folder / "seepwatch.db", folder).engine.dispose()

    def open_a_copy(self, location, *more, **options):
        if isinstance(location, Path) and not location.exists():
            shutil.copy(migrated, location)
        open_database(self, location, *more, **options)

    database.Database.__init__ = open_a_copy


def spare_slow_safeguards():
    """Syncing guards against a power cut, and slow hashes against guessing. No test could see either at work."""
    configure, gensalt = database._configure_sqlite, bcrypt.gensalt

    def configure_unsynced(connection, record):
        configure(connection, record)
        connection.execute("PRAGMA synchronous=OFF")

    database._configure_sqlite, os.fsync = configure_unsynced, lambda _: None
    bcrypt.gensalt = lambda *_, **options: gensalt(4, **options)
