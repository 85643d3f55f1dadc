"""The parent of the tests' daemons. It has done their imports and started numba, which takes seconds each time."""

import multiprocessing
import os
import sys
from concurrent.futures import ProcessPoolExecutor

import apprise
import numpy as np
import scipy.signal  # noqa: F401

import seepwatch.service.daemon  # noqa: F401
from seepwatch.cli import main
from seepwatch.jobs import workers
from seepwatch_core.filters import Chain, Despike, Detrend
from support.shared_work import compile_each_kernel_once

compile_each_kernel_once()
Chain([Despike(), Detrend(100)]).apply(np.zeros(100))
apprise.Apprise("json://localhost")  # which loads every service, and calls none
os.nice = lambda _: 0  # or a daemon's workers would wait for every other test


def become_command(words, environment, output, installed, fault):
    for descriptor in (1, 2):
        os.dup2(output.fileno(), descriptor)
    output.close()
    if installed:
        os.execve(words[0], words, environment)
    sys.stdout = sys.stderr = os.fdopen(2, "w", buffering=1, closefd=False)
    os.environ.update(environment)
    spare = _fork_workers(2 if "demo" in words else 1)
    exec(fault, {})
    sys.argv = words
    try:
        main()
    finally:
        for pool in spare:
            pool.shutdown()


def _fork_workers(count):
    """Now, while there is no thread or open file to inherit. Any that the daemon needs after these are spawned."""
    fork, spawn_pool = multiprocessing.get_context("fork"), workers.spawn_pool
    ready = [ProcessPoolExecutor(1, fork, workers._follow_parent) for _ in range(count)]
    for pool in ready:
        pool.submit(int).result()
    workers.spawn_pool = lambda size: ready.pop() if ready and size == 1 else spawn_pool(size)
    return ready
