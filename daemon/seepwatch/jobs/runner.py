"""Runs the queue: lease a job, load its inputs, compute in a worker, save the result."""

import logging
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from datetime import timedelta
from typing import Any

from seepwatch.contracts.task import Task
from seepwatch.jobs.cluster import Cluster
from seepwatch.jobs.workers import Worker, WorkerLostError
from seepwatch.kinds import registry
from seepwatch.project import Project
from seepwatch.seepage.check import ASSESS
from seepwatch.store import jobs
from seepwatch.store.database import Row, StorageError, first_line, is_outage

log = logging.getLogger(__name__)

TASKS: Mapping[str, Task[Any]] = {"assess": ASSESS, **registry.tasks()}
_IDLE_S = 0.3
_AFTER_OUTAGE = timedelta(seconds=5)
_LEASE_MARGIN_S = 120


class Runner:
    """One thread feeds each worker. The caller holds the project's lock, so any running job is a dead daemon's."""

    def __init__(self, project: Project, tasks: Mapping[str, Task[Any]] = TASKS) -> None:
        self._project, self._tasks = project, tasks
        self._stopping = threading.Event()
        self._cluster: Cluster | None = None
        self.fault: str | None = None
        self._threads: list[threading.Thread] = []

    @contextmanager
    def running(self, *, until_empty: bool = False) -> Iterator[None]:
        """With `until_empty`, waits are ignored, and leaving the block waits for the queue to empty."""
        self._release_all()
        settings = self._project.settings.jobs
        self._cluster = Cluster(settings.dask_url) if settings.dask_url else None
        workers = [Worker() for _ in range(settings.workers)]
        self._threads = [threading.Thread(target=self._work, args=(w, until_empty), daemon=True) for w in workers]
        for thread in self._threads:
            thread.start()
        try:
            yield
            if until_empty:
                for thread in self._threads:
                    thread.join()
        finally:
            self._stopping.set()
            for worker in (*workers, self._cluster):
                if worker:
                    worker.close()
            for thread in self._threads:
                thread.join()
            with suppress(*StorageError):  # the next start does it too
                self._release_all()

    def check(self) -> None:
        """Take back jobs whose lease ran out, as when the database granted one and its answer was lost."""
        with self._project.database.write() as db:
            jobs.release(db, self._project.now())

    @property
    def is_alive(self) -> bool:
        return all(thread.is_alive() for thread in self._threads)

    def _release_all(self) -> None:
        with self._project.database.write() as db:
            jobs.release(db)

    def _work(self, worker: Worker, until_empty: bool) -> None:
        job = None
        while not self._stopping.is_set():
            try:
                if job := self._lease(until_empty, interrupted=job):
                    self._run(worker, job)
                    job = self.fault = None
                elif (until_empty or self.fault) and self._is_empty():
                    self.fault = None
                    if until_empty:
                        return
                else:
                    self._stopping.wait(_IDLE_S)
            except StorageError as error:
                if (fault := f"Jobs are held up: {first_line(error)}") != self.fault:
                    log.error("%s", fault)
                self.fault = fault
                if until_empty:
                    return
                self._stopping.wait(2)

    def _is_empty(self) -> bool:
        with self._project.database.read() as db:
            return not jobs.count(db, "pending", "running")

    def _lease(self, ignore_waits: bool, interrupted: Row | None) -> Row | None:
        """The next job, once any that an outage interrupted is back in the queue."""
        now = self._project.now()
        until = now + timedelta(seconds=self._project.settings.jobs.timeout_s + _LEASE_MARGIN_S)
        with self._project.database.write() as db:
            if interrupted:
                jobs.hand_back(db, interrupted, now + _AFTER_OUTAGE)
            due = jobs.next_due(db, None if ignore_waits else now)
            return due and jobs.lease(db, due.id, until)

    def _run(self, worker: Worker, job: Row) -> None:
        project = self._project
        try:
            task = self._tasks[job.kind]
            with project.database.read() as db:
                compute = task.load(project, db, job)
            executor = self._cluster if self._cluster and not task.needs_this_disk else worker
            result = executor.run(compute, project.settings.jobs.timeout_s) if compute else None
            with project.database.write() as db:
                settings = project.settings
                if job.kind in TASKS and not (settings.find_station(job.target) or settings.find_site(job.target)):
                    jobs.hand_back(db, job, project.now(), "held")  # it left the settings as this began
                elif jobs.finish(db, job) and compute:
                    task.save(project, db, job, result)
        except Exception as error:
            if is_outage(error):  # no fault of the job's, so its try is not counted
                raise
            if not self._stopping.is_set():
                self._fail(job, error)

    def _fail(self, job: Row, error: Exception) -> None:
        is_refusal = isinstance(error, ValueError)
        is_foreseen = is_refusal or isinstance(error, (WorkerLostError, *StorageError))
        reason = first_line(error) if is_foreseen else f"{type(error).__name__}: {first_line(error)}"
        is_last = is_refusal or job.attempts >= self._project.settings.jobs.attempts
        outlook = "" if is_last else " and will be tried again"
        log.warning(
            "The %s job for %s failed%s: %s",
            job.kind,
            job.target,
            outlook,
            reason,
            exc_info=not is_foreseen,
            extra={"job": job.id},
        )
        retry_at = self._project.now() + timedelta(seconds=min(5 * 4 ** (job.attempts - 1), 1800))
        with self._project.database.write() as db:
            jobs.fail(db, job, reason, None if is_last else retry_at)
