"""Work that every test would repeat, done once."""

import fcntl
import inspect
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import sqlalchemy as sa
from numba.core.compiler_lock import global_compiler_lock
from numba.core.dispatcher import Dispatcher
from sqlalchemy.engine.default import DefaultDialect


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
