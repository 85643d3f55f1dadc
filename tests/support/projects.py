"""Projects to test on: in this process with an injected clock, or through the real command."""

import functools
import json
import logging
import multiprocessing
import os
import pickle
import signal
import subprocess
import sys
import threading
from datetime import UTC, datetime, timedelta
from pathlib import Path
from unittest import mock

import pytest
import sqlalchemy as sa
from typer.testing import CliRunner

from seepwatch.cli import main
from seepwatch.contracts.delivery import Delivery
from seepwatch.ingest.archiver import archive_journal
from seepwatch.ingest.intake import take_in
from seepwatch.jobs.runner import TASKS
from seepwatch.jobs.workers import Worker
from seepwatch.store import jobs, schema
from support.servers import wait_for

COMMAND = Path(sys.executable).with_name("seepwatch")
NOW = datetime(2026, 3, 1, 12, tzinfo=UTC)
SOUNDING = b"ab2_m,mn2_m,rho_a_ohm_m\n1.5,.5,98\n2.5,.5,92\n4,.5,78\n6,.5,56\n10,.5,31\n15,.5,23\n25,.5,21\n40,.5,20\n"


def site(name="P1", more="", **stations):
    """Settings for a site. A station is its kind, and then any more lines."""
    text = f'[[site]]\nid = "{name}"\n{more}\n'
    for station, lines in stations.items():
        kind, _, rest = lines.partition("\n")
        text += f'[[station]]\nid = "{station}"\nsite = "{name}"\nkind = "{kind}"\n{rest}\n'
    return text


class Clock:
    def __init__(self):
        self.time = NOW

    def __call__(self):
        return self.time

    def advance(self, **span):
        self.time += timedelta(**span)


def send(project, station, content, name="file", kind="file", **more):
    (outcome,) = take_in(project, [Delivery(station, kind, name, content, project.now(), **more)])
    archive_journal(project)
    return outcome


def send_telemetry(project, station, **values):
    message = json.dumps({"time": project.now().isoformat(), **values}).encode()
    return send(project, station, message, "telemetry", "telemetry")


def work(project, *kinds):
    """Run the queued jobs of some kinds, or all, here and now. Workers have tests of their own."""
    while due := [job for job in rows(project, "job") if job.state == "pending" and (not kinds or job.kind in kinds)]:
        job = min(due, key=lambda job: job.priority)
        with project.database.write() as db:
            job = jobs.lease(db, job.id, project.now())
            compute = TASKS[job.kind].load(project, db, job)
            jobs.finish(db, job)
            if compute:
                found = pickle.loads(_done(pickle.dumps(compute))) if job.kind in ("invert", "assess") else compute()
                TASKS[job.kind].save(project, db, job, found)


@functools.cache
def _done(job):
    """Many tests send the same surveys."""
    return pickle.dumps(pickle.loads(job)())


def rows(project, table_name, **equal):
    table = schema.metadata.tables[table_name]
    with project.database.read() as db:
        return db.execute(sa.select(table).filter_by(**equal).order_by(*table.primary_key)).all()


def seepwatch(*arguments, fails=False, input="", **options):
    """Run the command. Return what it printed: its JSON parsed, or its error.

    It runs in this process, jobs and all, which spares seconds of start-up. `options` for a real process ask for one.
    """
    words = list(map(str, arguments))
    if options:
        done = subprocess.run([COMMAND, *words], input=input, capture_output=True, text=True, timeout=600, **options)
        status, printed, errors = done.returncode, done.stdout, done.stderr
    else:
        status, printed, errors = _in_this_process(words, input)
    assert "Traceback" not in errors, errors
    assert bool(status) == fails, errors or printed
    if fails:
        return errors
    return json.loads(printed) if "--json" in arguments else printed


def _in_this_process(words, typed):
    status = 0
    with pytest.MonkeyPatch.context() as patch, CliRunner().isolation(typed) as (printed, errors, _), jobs_done_here():
        patch.setattr(sys, "argv", ["seepwatch", *words])
        patch.setattr(logging.root, "handlers", [])  # so that the command sets up its own log
        try:
            main()
        except SystemExit as end:
            status = end.code
        if isinstance(status, str):
            print(status, file=sys.stderr)
        sys.stdout.flush()
        sys.stderr.flush()
        return status, printed.getvalue().decode(), errors.getvalue().decode()


def jobs_done_here():
    """Within this, the runner's threads compute for themselves. What they would send must still be picklable."""
    return mock.patch.object(Worker, "run", lambda _, function, *__: pickle.loads(pickle.dumps(function))())


class Daemon:
    """The real daemon, once its log says `ready`. The log comes through a pipe, which a full disk does not stop.

    It is forked from a process that has already started up, unless it is to be the `installed` command.
    `fault` is Python for it to run first.
    """

    def __init__(self, folder, *arguments, ready="Listening", installed=False, fault="", **environment):
        from support import warm

        words = list(map(str, [COMMAND, *(arguments or ("run", "--no-dashboard")), "--project", folder]))
        forks = multiprocessing.get_context("forkserver")
        forks.set_forkserver_preload(["support.warm"])
        self._output, output = forks.Pipe(duplex=False)
        self._process = forks.Process(
            target=warm.become_command, args=(words, os.environ | environment, output, installed, fault)
        )
        with mock.patch.dict(os.environ, PYTHONPATH=os.pathsep.join(sys.path)), output:  # for the preload
            self._process.start()
        self.pid, self.kill, self.log = self._process.pid, self._process.kill, ""
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()
        try:
            wait_for(lambda: self.poll() is not None or ready in self.log, ready)
            assert ready in self.log or self.poll() is None, self.log
        except BaseException:
            self.kill()
            raise

    def _read(self):
        with self._output, open(self._output.fileno(), errors="replace", closefd=False) as lines:
            for line in lines:
                self.log += line

    def poll(self):
        return self._process.exitcode

    def send_signal(self, number):
        if self.poll() is None:
            os.kill(self.pid, number)

    def wait(self, timeout_s=300):
        """Its exit status, or None if it had to be killed."""
        self._process.join(timeout_s)
        status = self.poll()
        self.kill()
        self._reader.join(10)
        return status

    def stop(self):
        """Unless the test has killed it, it must stop cleanly at Ctrl-C."""
        self.send_signal(signal.SIGINT)
        status = self.wait(60)
        print(self.log)
        assert status in (0, -signal.SIGKILL)
        assert "Traceback" not in self.log

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.stop()


def descendants(pid):
    listing = subprocess.check_output(["ps", "-A", "-ww", "-o", "pid=,ppid=,args="], text=True)
    table = [line.split(None, 2) for line in listing.splitlines()]
    found = {}
    while more := {int(p): args for p, up, args in table if int(up) in (pid, *found) and int(p) not in found}:
        found |= more
    return found


def are_gone(pids):
    states = subprocess.run(["ps", "-o", "stat=", "-p", ",".join(map(str, pids))], capture_output=True, text=True)
    return all(state.startswith("Z") for state in states.stdout.split())


on_both_databases = pytest.mark.parametrize("database", ["sqlite", "postgresql"])
