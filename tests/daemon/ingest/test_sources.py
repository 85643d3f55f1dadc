"""OhmPi and the field computer's sender."""

import asyncio
import json
from datetime import timedelta

import numpy as np
import pytest

from seepwatch import files
from seepwatch.errors import InputError
from seepwatch.ingest import settling
from seepwatch.ingest.address import Address
from seepwatch.ingest.archiver import archive_journal
from seepwatch.ingest.forward import Forwarder
from seepwatch.ingest.intake import gather_ohmpi, retry_quarantined
from seepwatch.ingest.mqtt import Listener
from seepwatch.ingest.replay import publish
from seepwatch.service.ports import free_port
from support.projects import NOW, SOUNDING, rows, seepwatch, send, send_telemetry, site
from support.servers import mosquitto
from support.waves import archived, counts, mseed_of


@pytest.fixture
def linked(make_project, tmp_path, monkeypatch):
    """A project whose session an outside broker is keeping, and a function that collects from it."""
    port = free_port()
    monkeypatch.setattr("seepwatch.ingest.mqtt._IDLE_S", 0.5)
    meter = '[[ohmpi]]\nid = "0001"\nstation = "V1"\n'
    project = make_project(
        f'[broker]\nurl = "mqtt://127.0.0.1:{port}"\n{meter}' + site(S1="seismic", V1="ves\nelectrode_spacing_m = 1")
    )
    listener = Listener(project)

    def collect():
        asyncio.run(listener.listen(until_idle=True))
        archive_journal(project)

    with mosquitto(tmp_path, port):
        asyncio.run(listener.register(listener.address))
        yield project, listener.address, collect


def ohmpi_round(start):
    """Wenner readings about electrode 16, over uniform ground of 50 ohm m."""
    for number, a in enumerate((2, 4, 6, 8, 10)):
        first, time = 16 - 3 * a // 2, start + timedelta(seconds=20 * number)
        reading = {"time": "local", "A": first, "B": first + 3 * a, "M": first + a, "N": first + 2 * a}
        reading |= {"Vmn [mV]": round(100 * 50 / (2 * np.pi * a), 3), "I [mA]": 100.0, "R_std [%]": float("nan")}
        yield "ohmpi_0001/data", f"{time:%Y-%m-%d %H:%M:%S} UTC | 812 | INFO: {reading}".encode()


def test_ohmpi_readings_are_gathered_into_surveys(linked, clock):
    project, address, collect = linked
    starts = [NOW - timedelta(minutes=9), NOW - timedelta(minutes=4)]
    messages = [message for start in starts for message in ohmpi_round(start)]
    publish(address, [*messages[::-1], messages[3], ("ohmpi_0001/data", b'{"status": "idle"}')])
    collect()
    for minutes, expected in ((1, []), (2, starts[:1]), (8, starts)):
        clock.advance(minutes=minutes)
        gather_ohmpi(project)
        assert [row.time for row in rows(project, "survey")] == expected
    for curve in rows(project, "curve"):
        assert curve.readings["rho_a_ohm_m"] == pytest.approx([50] * 5, rel=1e-4)
    assert not rows(project, "quarantine") + rows(project, "result")


def test_forward_follows_a_growing_file_and_outlasts_a_lost_link(linked, tmp_path, monkeypatch):
    project, address, collect = linked
    monkeypatch.setattr(settling, "SETTLE_S", 0)
    (folder := tmp_path / "logger").mkdir()
    data = mseed_of(samples := counts(600_000))
    offline = Address("127.0.0.1", free_port())

    async def for_a_while(forwarder, until):
        task = asyncio.create_task(forwarder.run(until_done=False))
        while not until() and not task.done():
            await asyncio.sleep(0.05)
        task.cancel()

    with (folder / "day.mseed").open("wb", buffering=0) as file:
        file.write(data[:5300])
        ledger = folder / ".seepwatch-sent.json"
        asyncio.run(for_a_while(Forwarder(folder, "S1", address), ledger.exists))
        file.write(data[5300:])
    with pytest.raises(InputError, match="Cannot publish"):
        asyncio.run(Forwarder(folder, "S1", offline).run(until_done=True))
    for _ in range(2):
        asyncio.run(Forwarder(folder, "S1", address).run(until_done=True))
    received = []
    monkeypatch.setattr(
        "seepwatch.ingest.archiver.streams.clear_journal", lambda db, _: received.extend(rows(project, "journal"))
    )
    collect()
    assert b"".join(row.records for row in received) == data
    np.testing.assert_array_equal(archived(project)[0].data, samples)


def test_the_forward_command_sends_a_survey(linked, tmp_path, monkeypatch):
    project, address, collect = linked
    monkeypatch.setattr(settling, "SETTLE_S", 0.2)
    (folder := tmp_path / "crew").mkdir()
    (folder / "line 3 2026-01-05.csv").write_bytes(SOUNDING)
    seepwatch("forward", folder, "--station", "V1", "--url", f"mqtt://{address}", "--once")
    collect()
    assert [row.name for row in rows(project, "survey_file")] == ["line 3 2026-01-05.csv"]


def test_forward_says_what_it_could_not_send_and_tries_it_again(linked, tmp_path, monkeypatch):
    project, address, collect = linked
    monkeypatch.setattr(settling, "SETTLE_S", 0)
    (folder := tmp_path / "crew").mkdir()
    (folder / "large.csv").write_bytes(SOUNDING)
    with monkeypatch.context() as patch, pytest.raises(InputError, match=r"(?s)but for these.*large.csv.*too large"):
        patch.setattr("seepwatch.ingest.replay._LARGEST_MESSAGE_BYTES", 10)
        asyncio.run(Forwarder(folder, "V1", address).run(until_done=True))
    asyncio.run(Forwarder(folder, "V1", address).run(until_done=True))
    collect()
    assert [row.name for row in rows(project, "survey_file")] == ["large.csv"]


def test_an_ohmpi_line_is_a_reading_or_is_known_to_be_none_or_goes_to_quarantine(make_project):
    project = make_project('[[ohmpi]]\nid = "1"\nstation = "V1"\n' + site(V1="ves", V2="ves"))
    known = ["Starting_session", '{"rsdata": {"A": 1, "B": 2, "rs": 1.2}}', '{"download": "ready"}']
    known += ['{"cmd_id": null, "data": {"f": {"a": [1], "b": [4], "m": [2], "n": [3], "rho": [7.9]}}}']
    unknown = ["{'quad': [1, 4, 2, 3], 'R [Ohm]': 7.9}", '{"status": "ok", "R": 7.9}', "1 4 2 3 7.9"]
    for line in known + unknown:
        outcome = send(project, "V1", f"2026-03-01 11:00:00 UTC | 8 | INFO: {line}".encode(), "ohmpi_1/data", "ohmpi")
        assert outcome.is_stored == (line in known), line
    assert len(rows(project, "quarantine")) == len(unknown)
    assert "no [[ohmpi]]" in send(project, "V2", next(ohmpi_round(NOW))[1], "ohmpi_2/data", "ohmpi").faults[0]


@pytest.mark.parametrize(
    "unusable", [{"rain_mm": -9999}, {"rain_mm": "NAN"}, {"level": "4,2"}, {"all": {"rain_mm": 4}}]
)
def test_a_reading_that_cannot_be_used_is_kept_apart_from_the_rest(make_project, unusable):
    project = make_project(site(WX="environment"))
    send_telemetry(project, "WX", battery_v=12, firmware="1.2.3", water_level_m=None, **unusable)
    for _ in range(2):
        assert [row.quantity for row in rows(project, "measurement")] == ["battery_v"]
        (item,) = rows(project, "quarantine")
        assert json.loads(files.path_of(project.quarantine, item.sha256).read_bytes()).keys() == {"time", *unusable}
        retry_quarantined(project)
