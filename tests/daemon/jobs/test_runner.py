import operator
import os
import time
from functools import partial

from seepwatch.contracts.task import Task
from seepwatch.jobs.runner import Runner
from seepwatch.rules import watch
from seepwatch.store import facts, jobs
from support.projects import NOW, rows

COMPUTATIONS = {
    "hangs": partial(time.sleep, 600),
    "dies": partial(os._exit, 9),
    "has a bug": partial(operator.truediv, 1, 0),
    "refuses": partial(int, "poor data"),
    "works": os.getpid,
}
TASKS = {"test": Task(lambda _, db, job: COMPUTATIONS[job.key], lambda _, db, job, pid: facts.put(db, "pid", pid))}


def run(project, *keys):
    with project.database.write() as db:
        for key in keys:
            jobs.enqueue(db, "test", key, key, (NOW, NOW), NOW)
    with Runner(project, TASKS).running(until_empty=True):
        pass
    return {job.key: (job.state, job.attempts, job.error) for job in rows(project, "job")}


def test_failures_are_bounded_and_visible_and_stop_nothing_else(make_project):
    project = make_project("[jobs]\nattempts = 2")
    assert run(project, "dies", "has a bug", "refuses", "works") == {
        "dies": ("failed", 2, "its worker died, perhaps for want of memory"),
        "has a bug": ("failed", 2, "ZeroDivisionError: division by zero"),
        "refuses": ("failed", 1, "invalid literal for int() with base 10: 'poor data'"),
    }
    assert rows(project, "fact", name="pid")[0].value != os.getpid()
    watch.check(project, None)
    assert {alert.key for alert in rows(project, "alert", rule="jobs")} == {"dies", "has a bug", "refuses"}


def test_a_hung_job_is_ended(make_project):
    project = make_project("[jobs]\nattempts = 1\ntimeout_s = 1")
    assert run(project, "hangs") == {"hangs": ("failed", 1, "it ran for over 1 s ([jobs] timeout_s)")}


def test_a_dead_daemons_job_is_run_at_the_next_start(make_project):
    project = make_project("")
    with project.database.write() as db:
        jobs.enqueue(db, "test", "X", "works", (NOW, NOW), NOW)
        jobs.lease(db, jobs.next_due(db, NOW).id, NOW.replace(year=2030))
    assert run(project) == {}
    assert rows(project, "fact", name="pid")
