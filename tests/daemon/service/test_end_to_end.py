"""The real daemon on real brokers."""

import os
import signal
import threading
import time
from contextlib import ExitStack
from datetime import UTC, datetime

import numpy as np
import obspy
import pytest

from seepwatch.ingest.address import Address
from seepwatch.ingest.replay import publish
from seepwatch.service.ports import free_port
from support.projects import SOUNDING, Daemon, are_gone, descendants, rows, seepwatch, site
from support.servers import mosquitto, wait_for
from support.waves import archived, counts, mseed_of, split

# One worker, to spare the other's start-up. The fault suite runs two.
STATIONS = "[jobs]\nworkers = 1\n" + site(STN11="seismic", S1="seismic", V1="ves")


@pytest.fixture(params=["embedded", "mosquitto"])
def project(request, make_project, tmp_path):
    port = free_port()
    if request.param == "embedded":
        yield make_project(f"[broker]\nport = {port}\n{STATIONS}")
    else:
        with mosquitto(tmp_path, port):
            yield make_project(f'[broker]\nurl = "mqtt://127.0.0.1:{port}"\n{STATIONS}')


def samples_stored(project):
    return sum(row.samples for row in rows(project, "day_file"))


def is_idle(project):
    return not rows(project, "journal") and not rows(project, "job")


@pytest.mark.parametrize("project", ["embedded"], indirect=True)
def test_field_data_in_and_results_out(project, field_data):
    waveforms, at = field_data / "seismic/noise/UT.STN11.A2_C50.miniseed", ("--project", project.folder)
    with Daemon(project.folder):
        publish(Address.of(project.settings.broker, project.folder), [("seepwatch/STN11/waveform", b"junk")])
        seepwatch("replay", waveforms, "--station", "STN11", *at)
        seepwatch("replay", field_data / "ves/myanmar/Aung_San_Feb_07_raw.csv", "--station", "V1", *at)
        wait_for(lambda: samples_stored(project) >= 540_003 and rows(project, "curve") and is_idle(project), "results")
        status = seepwatch("status", "--json", *at)
    assert [(s["id"], s["state"], s["samples"], s["surveys"]) for s in status["stations"]] == [
        ("STN11", "ok", 540_003, 0),
        ("S1", "no data", 0, 0),
        ("V1", "ok", 0, 1),
    ]
    assert (status["jobs"], status["quarantined"]) == ({"pending": 0, "failed": 0}, 1)
    stored = archived(project, datetime(2017, 5, 4, 5, tzinfo=UTC))
    for found, sent in zip(stored, obspy.read(waveforms).sort(), strict=True):
        np.testing.assert_array_equal(found.data, sent.data)
    assert sum(window.samples for window in rows(project, "filtered_window")) == 540_003
    assert sum(row.availability == 1 and row.rms > 0 for row in rows(project, "health")) == 3 * 30
    assert rows(project, "curve")[0].rms_percent <= 6


def test_kill_9_in_mid_stream_loses_and_doubles_nothing(project):
    samples = counts(200_000)
    records, address = split(mseed_of(samples)), Address.of(project.settings.broker, project.folder)
    acknowledged = 0

    def paced():
        nonlocal acknowledged
        while acknowledged < len(records):
            yield "seepwatch/S1/waveform", records[acknowledged]
            acknowledged += 1
            time.sleep(0.002)

    def station():
        """Sends again what the broker has not acknowledged, and no more."""
        while acknowledged < len(records) and not has_ended.is_set():
            try:
                publish(address, paced())
            except ValueError:
                time.sleep(0.05)

    has_ended, sender = threading.Event(), threading.Thread(target=station, daemon=True)
    try:
        for share in (0.25, 0.6):
            with Daemon(project.folder) as process:
                if sender.ident is None:
                    sender.start()
                wait_for(lambda share=share: acknowledged > share * len(records), "the stream")
                children = descendants(process.pid)
                process.kill()
                process.wait()
            if children:
                wait_for(lambda children=children: are_gone(children), "the daemon's children to end")
        with Daemon(project.folder):
            wait_for(lambda: samples_stored(project) >= len(samples) and is_idle(project), "every sample")
    finally:
        has_ended.set()
    (trace,) = archived(project)
    np.testing.assert_array_equal(trace.data, samples)
    assert samples_stored(project) == sum(row.samples for row in rows(project, "filtered_window")) == len(samples)
    assert not rows(project, "quarantine")


def test_the_embedded_broker_is_restarted_and_edits_and_the_inbox_are_taken_up(make_project, webhook):
    alerts = f'[alerts]\nheartbeat_url = "http://127.0.0.1:{webhook.server_port}/"\n'
    project = make_project(settings := f"[broker]\nport = {free_port()}\n{alerts}{STATIONS}")
    with Daemon(project.folder, fault="from seepwatch.ingest import settling; settling.SETTLE_S = 0.5") as process:
        wait_for(lambda: webhook.calls, "the heartbeat")
        assert "already running" in seepwatch("run", "--project", project.folder, fails=True)
        (project.folder / "seepwatch.toml").write_text(settings + site("P2", V2="ves"))
        wait_for((project.inbox / "V2").exists, "the new station's inbox")
        (project.inbox / "V2" / "dropped.csv").write_bytes(SOUNDING)
        children = descendants(process.pid)
        os.kill(
            next(pid for pid, command in children.items() if command.split()[0].endswith("nats-server")), signal.SIGKILL
        )
        wait_for(lambda: process.log.count("Listening") == 2, "the broker to be back")
        (path := project.folder / "a b+c #1.csv").write_bytes(SOUNDING)
        seepwatch("replay", path, "--station", "V1", "--project", project.folder)
        wait_for(lambda: {row.name for row in rows(project, "survey_file")} == {"dropped.csv", path.name}, "both files")
        children = descendants(process.pid)
    wait_for(lambda: are_gone(children), "the daemon's children to end")


def test_an_unreachable_broker_is_named_raises_one_alert_and_is_waited_for(make_project, tmp_path, webhook):
    port = free_port()
    alerts = f'[alerts]\nbroker_down_after_s = 0.1\n[[notify]]\nurl = "{webhook.url}"\n'
    project = make_project(f'[broker]\nurl = "mqtt://user:secret@127.0.0.1:{port}"\n{alerts}{STATIONS}')
    with (
        ExitStack() as later,
        Daemon(project.folder, ready=f"Cannot reach the MQTT broker at 127.0.0.1:{port}") as process,
    ):
        wait_for(lambda: webhook.titles, "the alert")
        later.enter_context(mosquitto(tmp_path, port))
        wait_for(lambda: len(webhook.titles) == 2, "its end")
    assert [title.split(":")[0] for title in webhook.titles] == ["ALARM", "Ended"]
    assert "secret" not in process.log


@pytest.mark.slow
def test_run_once_collects_what_an_outside_broker_kept(make_project, tmp_path):
    port = free_port()
    project = make_project(f'[broker]\nurl = "mqtt://127.0.0.1:{port}"\n{STATIONS}')
    once = ("run", "--once", "--project", project.folder)
    with mosquitto(tmp_path, port):
        seepwatch(*once)
        records = split(mseed_of(counts(400_000)))
        assert len(records) > 1000  # Mosquitto's default would drop the rest
        publish(
            Address.of(project.settings.broker, project.folder),
            [("seepwatch/S1/waveform", record) for record in records],
        )
        seepwatch(*once)
    assert samples_stored(project) == 400_000
    assert is_idle(project)
