"""Jobs on a real Dask cluster, and two daemons on one database and broker."""

import pickle
import subprocess
import sys
import time
from contextlib import ExitStack
from datetime import UTC, datetime
from functools import partial

import pytest

from seepwatch.contracts.task import Task
from seepwatch.ingest.address import Address
from seepwatch.ingest.replay import publish
from seepwatch.jobs.runner import TASKS, Runner
from seepwatch.project import Project
from seepwatch.service.ports import free_port
from seepwatch.store import facts, jobs
from support.projects import NOW, SOUNDING, Daemon, rows, seepwatch, send, site, work
from support.servers import mosquitto, running, wait_for
from support.waves import counts, mseed_of

DASK = [sys.executable, "-m", "dask"]
STATIONS = site(S1="seismic", V1="ves\nlayers = 2")


@pytest.mark.slow
def test_dask_gives_the_same_results_with_no_shared_disk_and_a_worker_killed(make_project, tmp_path):
    from distributed import Client

    url = f"tcp://127.0.0.1:{(port := free_port())}"
    here, there = make_project(STATIONS, "here"), make_project(f'[jobs]\ndask_url = "{url}"\n{STATIONS}', "there")
    for project in (here, there):
        send(project, "S1", mseed_of(counts(20_000)))
        send(project, "V1", SOUNDING)
    work(here)

    def without_the_disk(task):
        def load(project, db, job):
            compute = task.load(project, db, job)
            assert str(project.folder).encode() not in pickle.dumps(compute)
            return compute

        return Task(load, task.save)

    slow = Task(lambda *_: partial(time.sleep, 3), lambda _, db, *__: facts.put(db, "slept", True))
    with there.database.write() as db:
        jobs.enqueue(db, "slow", "X", "", (datetime.now(UTC),) * 2, NOW)
    with ExitStack() as stack:
        local = ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", "--no-dashboard"]
        stack.enter_context(running([*DASK, "scheduler", "--port", str(port), *local], port, cwd=tmp_path))
        workers = {}
        for name in ("a", "b"):
            command = [*DASK, "worker", url, "--name", name, "--nthreads", "1", "--no-nanny", *local]
            workers[name] = stack.enter_context(subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.DEVNULL))
            stack.callback(workers[name].kill)
        client = stack.enter_context(Client(url, timeout=60))
        client.wait_for_workers(2, timeout=120)
        names = {address: about["name"] for address, about in client.scheduler_info()["workers"].items()}
        tasks = {kind: without_the_disk(task) for kind, task in TASKS.items()} | {"slow": slow}
        with Runner(there, tasks).running(until_empty=True):
            busy = wait_for(
                lambda: [address for address, keys in client.processing().items() if keys], "a job to start"
            )
            workers[names[busy[0]]].kill()
    assert not rows(there, "job")
    assert rows(there, "fact", name="slept")
    for table in ("filtered_window", "health", "curve"):
        assert repr(rows(there, table)) == repr(rows(here, table)) != "[]"


def test_jobs_wait_for_a_cluster_that_is_away(make_project, monkeypatch):
    monkeypatch.setattr("seepwatch.jobs.cluster._CONNECT_TIMEOUT_S", 0.2)
    project = make_project(f'[jobs]\nworkers = 1\nattempts = 1\ndask_url = "tcp://127.0.0.1:{free_port()}"\n{STATIONS}')
    send(project, "V1", SOUNDING)
    with (runner := Runner(project)).running(until_empty=True):
        pass
    assert "Dask scheduler" in runner.fault
    assert {(job.state, job.attempts) for job in rows(project, "job")} == {("pending", 0)}


@pytest.mark.slow
def test_jobs_keep_their_tries_while_a_cluster_has_no_worker_to_spare(make_project, monkeypatch):
    from distributed import Event, LocalCluster

    monkeypatch.setattr("seepwatch.jobs.cluster._LOOK_EVERY_S", 0.1)
    options = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with LocalCluster(n_workers=0, processes=False, **options) as cluster, cluster.get_client() as client:
        url = cluster.scheduler_address
        project = make_project(f'[jobs]\nworkers = 1\nattempts = 1\ntimeout_s = 0.5\ndask_url = "{url}"\n{STATIONS}')
        send(project, "V1", SOUNDING)

        def fault():
            with (runner := Runner(project)).running(until_empty=True):
                pass
            assert {(job.state, job.attempts) for job in rows(project, "job")} == {("pending", 0)}
            return runner.fault

        assert "has no workers" in fault()
        cluster.scale(1)
        hog = client.submit((release := Event()).wait, 60)
        wait_for(lambda: client.call_stack(), "the worker to be busy")
        assert "is free" in fault()
        release.set()
        hog.result()


@pytest.mark.parametrize("database", ["postgresql"])
@pytest.mark.slow
def test_two_daemons_share_a_database_and_a_broker_and_do_nothing_twice(make_project, tmp_path, webhook):
    port, projects = free_port(), {}
    for name in ("north", "south"):
        limit = f'[[threshold]]\nstation = "{name}"\nquantity = "level"\nabove = 1\naction = "Look."\n'
        shared = f'[broker]\nurl = "mqtt://127.0.0.1:{port}"\nshared = true\n[[notify]]\nurl = "{webhook.url}"\n'
        folder = make_project(shared + site(name, **{name: "ves\nlayers = 2"}) + limit, "north").folder
        (tmp_path / f"{name} daemon").mkdir()
        text = (folder / "seepwatch.toml").read_text() + f'namespace = "{name}"\n'
        (tmp_path / f"{name} daemon" / "seepwatch.toml").write_text(text)
        projects[name] = Project(tmp_path / f"{name} daemon")
    with mosquitto(tmp_path, port), Daemon(projects["north"].folder), Daemon(projects["south"].folder):
        (folder / "seepwatch.toml").write_text(text)
        assert "Another daemon is using this database" in seepwatch("run", "--project", folder, fails=True)
        for name in projects:
            messages = [(f"seepwatch/{name}/survey/a.csv", SOUNDING), (f"seepwatch/{name}/telemetry", b'{"level": 2}')]
            publish(Address("127.0.0.1", port), messages)
        for project in projects.values():
            wait_for(
                lambda p=project: [row for row in rows(p, "curve") if row.profile] and len(webhook.titles) > 1,
                "results",
            )
    assert sorted(webhook.titles) == [f"WARNING: level at {name} is above 1" for name in projects]
    for name, project in projects.items():
        assert [row.station for row in rows(project, "survey")] == [name]
        assert not rows(project, "quarantine")
