"""Seeded faults on real processes. The outcome must be that of an undisturbed run. `make faults` runs more rounds."""

import http.client
import json
import os
import random
import resource
import signal
import sys
import threading
import time
from contextlib import ExitStack, closing, suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest

from seepwatch.errors import InputError
from seepwatch.ingest.address import Address
from seepwatch.ingest.replay import publish
from seepwatch.rules import watch
from seepwatch.service.ports import free_port
from support.needs import need
from support.projects import SOUNDING, Daemon, descendants, rows, send, site, work
from support.servers import Cable, mosquitto, wait_for
from support.waves import START, counts, mseed_of, split

ROUNDS, SEED = int(os.environ.get("FAULT_ROUNDS", 1)), int(os.environ.get("FAULT_SEED", 0))
FAKETIME = next(Path("/usr/lib").glob("*/faketime/libfaketimeMT.so.1"), None)
STATIONS = site(
    more="baseline_end = 2025-03-15",
    S1="seismic\nsilent_after_minutes = 1e5",
    V1="ves\nlayers = 2\noverdue_after_days = 1e5",
)
MISDATED = [mseed_of(counts(9), datetime(year, 1, 2, tzinfo=UTC)) for year in (1970, 2099)]


def soundings(rng):
    """Ten sound weeks, and then two in which the middle of the bank has all but failed."""
    readings = [tuple(map(float, line.split(b","))) for line in SOUNDING.splitlines()[1:]]
    for week in range(12):
        drop = [1, 0.97, 0.88, 0.72, 0.6, 0.68, 0.85, 0.95] if week >= 10 else [1] * 8
        lines = [f"{a},{m},{r * d * rng.gauss(1, 0.01):.4g}" for (a, m, r), d in zip(readings, drop, strict=True)]
        name = f"{datetime(2025, 1, 6, tzinfo=UTC) + timedelta(weeks=week):%Y-%m-%d}.csv"
        yield f"seepwatch/V1/survey/{name}", "\n".join(["ab2_m,mn2_m,rho_a_ohm_m", *lines]).encode()


class Rig:
    """A daemon, and a station that sends each message until the broker has acknowledged it."""

    def __init__(self, project, address, messages, rng):
        self.project, self.rng, self.messages = project, rng, messages
        self.sent = self.allowed = 0
        self._address, self._has_ended = address, False
        self._clock_file = project.folder / "clock"
        self._clock_file.write_text("+0")
        self._environment = {
            "LD_PRELOAD": str(FAKETIME),
            "FAKETIME_TIMESTAMP_FILE": str(self._clock_file),
            "FAKETIME_CACHE_DURATION": "1",
            "FAKETIME_DONT_FAKE_MONOTONIC": "1",
            "NO_FAKE_STAT": "1",
        }
        self.daemon = Daemon(project.folder, installed=True)
        threading.Thread(target=self._station, daemon=True).start()

    def close(self):
        self._has_ended = True
        self.daemon.stop()

    def _station(self):
        def due():
            while self.sent < len(self.messages) and not self._has_ended:
                time.sleep(0.01)
                if self.sent < self.allowed:
                    yield self.messages[self.sent]
                    self.sent += 1

        while self.sent < len(self.messages) and not self._has_ended:
            with suppress(InputError):
                publish(self._address, due())
            time.sleep(0.1)

    def _logs(self, words):
        """A condition that holds once the daemon has said something anew."""
        before = len(self.daemon.log)
        return lambda: words in self.daemon.log[before:]

    def _child(self, word):
        found = wait_for(
            lambda: [pid for pid, command in descendants(self.daemon.pid).items() if word(command)], "a child"
        )
        return self.rng.choice(found)

    def kill_the_daemon(self, meanwhile=lambda: None, **environment):
        children = descendants(self.daemon.pid)
        self.daemon.kill()
        for pid in children:  # a frozen worker could not see its parent go
            with suppress(ProcessLookupError):
                os.kill(pid, signal.SIGCONT)
        self.daemon.stop()
        meanwhile()
        self.daemon = Daemon(self.project.folder, installed=True, **environment)

    def tear_the_last_write(self):
        def tear():
            with next(self.project.archive.rglob("XX.*")).open("ab") as file:
                file.write(mseed_of(counts(200))[: self.rng.randrange(100, 500)])

        wait_for(lambda: rows(self.project, "day_file"), "a day file")
        self.kill_the_daemon(tear)
        self.messages.append(next(m for m in self.messages if m[0].endswith("waveform")))  # the next write mends it

    def kill_a_worker(self):
        os.kill(self._child(lambda command: "spawn_main" in command), signal.SIGKILL)

    def hang_a_worker(self):
        os.kill(self._child(lambda command: "spawn_main" in command), signal.SIGSTOP)

    def kill_the_broker(self):
        is_back = self._logs("Listening")
        os.kill(self._child(lambda command: command.split()[0].endswith("nats-server")), signal.SIGKILL)
        wait_for(is_back, "the broker")

    def fill_the_disk(self):
        """No file of the daemon's may grow, or be written at all."""
        says_so, is_back = self._logs("Data cannot be stored, so none is acknowledged"), self._logs("Listening")
        resource.prlimit(self.daemon.pid, resource.RLIMIT_FSIZE, (0, resource.RLIM_INFINITY))
        publish(self._address, self.messages[:1])
        wait_for(says_so, "the daemon to say that it cannot store")
        for pid in (self.daemon.pid, *descendants(self.daemon.pid)):
            with suppress(ProcessLookupError):
                resource.prlimit(pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
        wait_for(is_back, "the daemon to listen again")

    def step_the_clock(self):
        self.kill_the_daemon(**self._environment)
        for step in ("+3h", "+0"):
            has_noticed = self._logs("The clock has stepped")
            self._clock_file.write_text(step)
            wait_for(has_noticed, "the daemon to notice the clock")


def outcome(project):
    health = [{**row._asdict(), "delay_s": None} for row in rows(project, "health")]
    curves = sorted(repr((row.readings, row.profile, row.median)) for row in rows(project, "curve"))
    seepage = [(a.opened_at, a.level, a.text) for a in rows(project, "alert", rule="seepage") if a.state == "open"]
    archive = [path.read_bytes() for path in sorted(project.archive.rglob("XX.*"))]
    return archive, rows(project, "day_file"), rows(project, "filtered_window"), health, curves, seepage


@pytest.mark.slow
@pytest.mark.parametrize("database", ["sqlite", "postgresql"])
def test_every_fault_in_a_seeded_order(request, make_project, database, tmp_path, webhook):
    """SQLite goes with the embedded broker, and PostgreSQL with Mosquitto."""
    need(sys.platform == "linux" and FAKETIME, "it needs Linux and libfaketime")
    rng, port = random.Random(f"{SEED} {database}"), free_port()
    messages = [("seepwatch/S1/waveform", record) for record in (*split(mseed_of(counts(80_000 * ROUNDS))), *MISDATED)]
    for message in soundings(rng):
        messages.insert(rng.randrange(len(messages)), message)
    undisturbed = make_project(STATIONS, "undisturbed")
    for topic, payload in messages:
        send(undisturbed, topic.split("/")[1], payload, topic.rpartition("/")[2])
    work(undisturbed)
    watch.check(undisturbed, None)
    assert outcome(undisturbed)[-1], "there is no seepage alert to lose"

    settings = f'[jobs]\ntimeout_s = 25\nattempts = 9\n[[notify]]\nurl = "{webhook.url}"\n{STATIONS}'
    with ExitStack() as stack:
        if database == "sqlite":
            project = make_project(f"[broker]\nport = {port}\n{settings}")
            faults = [
                Rig.kill_the_daemon,
                Rig.tear_the_last_write,
                Rig.kill_the_broker,
                Rig.fill_the_disk,
                Rig.hang_a_worker,
            ]
        else:
            stack.enter_context(mosquitto(tmp_path, port))
            cable, postgres = stack.enter_context(Cable(port)), request.getfixturevalue("postgres")
            project = make_project(f'[broker]\nurl = "mqtt://127.0.0.1:{cable.port}"\n{settings}')
            faults = [
                Rig.kill_a_worker,
                Rig.step_the_clock,
                lambda _: cable.cut(),
                lambda _: postgres.control("restart"),
            ]
        rig = Rig(project, Address("127.0.0.1", port), messages, rng)
        stack.callback(rig.close)
        plan = rng.sample(faults * ROUNDS, len(faults) * ROUNDS)
        for number, fault in enumerate(plan, 1):
            rig.allowed = number * len(messages) // (len(plan) + 1)
            moment = rig.allowed - rng.randrange(len(messages) // (len(plan) + 1) - 5)
            wait_for(lambda moment=moment: rig.sent >= moment, "the station")
            fault(rig)
        rig.allowed = len(messages)

        def is_done():
            has_all = (
                sum(row.samples for row in rows(project, "day_file")) >= 80_000 * ROUNDS
                and len(rows(project, "curve")) >= 12
            )
            is_told = all(message.delivered_at for message in rows(project, "outbox"))
            return (
                rig.sent == len(messages)
                and has_all
                and is_told
                and not rows(project, "journal") + rows(project, "job")
            )

        wait_for(is_done, "all the results", 300 * ROUNDS)
    assert outcome(project) == outcome(undisturbed)
    assert any("Possible seepage" in message["title"] + message["message"] for message in webhook.received)
    assert sum("cannot be right" in row.reason for row in rows(project, "quarantine")) == len(MISDATED)


def test_a_lasting_failure_to_store_reaches_people_without_the_database(make_project, webhook):
    need(sys.platform == "linux", "it needs Linux")
    ports = f"[broker]\nport = {free_port()}\n[monitoring]\nport = {(port := free_port())}\n"
    project = make_project(f'{ports}[alerts]\nbroker_down_after_s = 1\n[[notify]]\nurl = "{webhook.url}"\n{STATIONS}')
    send(project, "S1", mseed_of(counts(500), START))
    with Daemon(project.folder, SEEPWATCH_LOG="json") as daemon:
        assert fetch(port, "/healthz") == (200, '{"faults": []}')
        assert 'seepwatch_station_samples{station="S1"} 500.0' in fetch(port, "/metrics")[1]
        resource.prlimit(daemon.pid, resource.RLIMIT_FSIZE, (0, resource.RLIM_INFINITY))
        wait_for(lambda: "ALARM: Seepwatch is not working" in webhook.titles, "the call for help")
        assert fetch(port, "/healthz")[0] == 503
        resource.prlimit(daemon.pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
    assert {json.loads(line)["level"] for line in daemon.log.splitlines()} >= {"info", "error"}


def fetch(port, path):
    with closing(http.client.HTTPConnection("127.0.0.1", port, timeout=60)) as connection:
        connection.request("GET", path)
        response = connection.getresponse()
        return response.status, response.read().decode()
