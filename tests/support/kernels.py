"""Sharing compiled kernels between the processes of a test run."""

import fcntl
import inspect
from contextlib import ExitStack
from pathlib import Path

from numba.core.compiler_lock import global_compiler_lock
from numba.core.dispatcher import Dispatcher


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
