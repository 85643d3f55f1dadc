import pickle
import random
import resource
import sys
from datetime import UTC, datetime

import numpy as np
import pytest

from seepwatch import files
from seepwatch.contracts.delivery import Delivery
from seepwatch.ingest import folders, settling
from seepwatch.ingest.intake import retry_quarantined, take_in
from support.projects import NOW, SOUNDING, on_both_databases, rows, seepwatch, send, send_telemetry, site
from support.waves import archived, counts, mseed_of, split

SETTINGS = site(S1="seismic", V1="ves", WX="environment")


@pytest.fixture
def project(make_project):
    return make_project(SETTINGS)


@pytest.mark.parametrize(
    ("station", "kind", "content", "reason"),
    [
        ("S9", "waveform", mseed_of(counts(9)), 'no station "S9"'),
        ("S1", "waveform", b"\x01\x02" * 400, "byte 0: not miniSEED"),
        ("S1", "waveform", mseed_of(counts(9), station="S2"), 'from station "S2"'),
        ("S1", "waveform", mseed_of(counts(9), channel="../"), "not a SEED channel name"),
        ("S1", "waveform", mseed_of(counts(9), datetime(1970, 1, 2, tzinfo=UTC)), "dated 1970-01-02"),
        ("S1", "waveform", mseed_of(counts(9), datetime(2099, 1, 2, tzinfo=UTC)), "dated 2099-01-02"),
        ("S1", "file", pickle.dumps("obspy.core.stream"), "not a waveform file"),
        ("S1", "file", b"\x1f\x8b\x08 cut short", "gzip file is damaged"),
        ("V1", "waveform", mseed_of(counts(9)), "takes no waveform"),
        ("V1", "file", b"shopping,list\neggs,6\n", "name"),
        ("V1", "file", b"", "empty"),
        ("V1", "unknown", b"x", "the topic must be"),
        ("WX", "telemetry", b"{battery", "not valid JSON"),
        ("WX", "telemetry", b"[1]", "send a JSON object"),
        ("WX", "telemetry", b'{"time": "soon", "v": 1}', "time"),
        ("WX", "telemetry", b'{"battery_v": NaN}', "no numbers"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_input_is_kept_with_its_reason_and_stops_nothing(project, station, kind, content, reason):
    bad, good = take_in(
        project, [Delivery(station, kind, "name", content, NOW), Delivery("V1", "file", "a", SOUNDING, NOW)]
    )
    (item,) = rows(project, "quarantine")
    assert (bad.is_stored, good.is_stored) == (False, True)
    assert reason in item.reason
    assert files.path_of(project.quarantine, item.sha256).read_bytes() == content


def test_a_damaged_record_does_not_take_its_neighbours_with_it(project):
    records = split(mseed_of(counts(1000)))
    damaged = records[1][:200] + bytes([records[1][200] ^ 1]) + records[1][201:]
    send(project, "S1", b"".join([records[0], damaged, *records[2:], b"trailing"]), kind="waveform")
    (item,) = rows(project, "quarantine")
    assert "byte 512" in item.reason
    assert files.path_of(project.quarantine, item.sha256).read_bytes() == damaged + b"trailing"
    assert len(archived(project)) == 2


def test_corrupt_waveforms_never_crash_intake(project):
    sound, rng = mseed_of(counts(600)), random.Random(0)
    for _ in range(300):
        data = bytearray(sound[: rng.randrange(1, len(sound) + 400)])
        for _ in range(rng.randrange(4)):
            data[rng.randrange(min(len(data), 70))] = rng.randrange(256)
        outcome = send(project, "S1", bytes(data), kind="waveform")
        assert outcome.is_stored or outcome.faults
        assert not any("could not be read" in fault for fault in outcome.faults)


@on_both_databases
def test_a_refusal_can_be_retried_after_the_settings_are_mended(project, make_project, clock):
    send(project, "V2", SOUNDING)
    send(project, "V1", b"junk")
    clock.advance(days=3)
    mended = make_project(SETTINGS + site("P2", V2="ves"))
    assert [outcome.is_stored for outcome in retry_quarantined(mended)] == [True, False]
    assert [(row.station, row.time) for row in rows(mended, "survey")] == [("V2", NOW)]
    assert [row.station for row in rows(mended, "quarantine")] == ["V1"]
    assert len(list(mended.quarantine.glob("*/*"))) == 1


def test_an_oversized_message_is_kept_and_can_be_retried(make_project):
    project, samples = make_project("[limits]\nmessage_mb = 0.01\n" + SETTINGS), counts(20_000)
    assert "message_mb" in send(project, "S1", mseed_of(samples), kind="waveform", is_streamed=True).faults[0]
    assert retry_quarantined(project)[0].is_stored
    send(project, "S1", b"")
    np.testing.assert_array_equal(archived(project)[0].data, samples)


@on_both_databases
@pytest.mark.parametrize("limit", ["quarantine_items = 5", "quarantine_mb = 0.00045"])
def test_a_flood_of_junk_is_bounded_and_does_not_push_out_a_crews_sheet(make_project, limit):
    project = make_project(f"[limits]\n{limit}\n" + SETTINGS)
    send(project, "V1", b"a sheet with a slip in it")
    for number in range(20):
        send(project, "S1", b"%100d" % number, kind="waveform")
    assert [row.station for row in rows(project, "quarantine")] == ["V1", "S1", "S1", "S1", "S1"]
    assert len(list(project.quarantine.glob("*/*"))) == 5


def test_telemetry_keeps_its_numbers_once(project):
    for _ in range(2):
        send_telemetry(project, "S1", battery_v=12.5, firmware="v2", door_open=True, sats="7")
    send(project, "S1", b'{"time": 1772366400000, "battery_v": 12.5}', kind="telemetry")
    stored = [(row.quantity, row.time, row.value) for row in rows(project, "measurement")]
    assert stored == [("battery_v", NOW, 12.5), ("door_open", NOW, 1), ("sats", NOW, 7)]


def test_the_inbox_waits_until_a_copy_has_finished(project, monkeypatch):
    inbox = folders.Inbox(project)
    inbox.scan()
    path = project.inbox / "V1" / "ves_2026-01-05.csv"
    (project.inbox / "V1" / "other.csv.part").write_bytes(SOUNDING)
    path.write_bytes(SOUNDING[:60])
    assert inbox.scan() == 1
    monkeypatch.setattr(settling, "SETTLE_S", 0)
    with path.open("ab") as stalled_copy:
        if sys.platform == "linux":
            assert inbox.scan() == 1
        stalled_copy.write(SOUNDING[60:])
    assert inbox.scan() == 0
    (file,) = rows(project, "survey_file")
    assert files.path_of(project.surveys, file.sha256).read_bytes() == SOUNDING
    assert [left.name for left in path.parent.iterdir()] == ["other.csv.part"]


def test_a_file_outside_any_stations_folder_goes_to_quarantine(project, monkeypatch):
    monkeypatch.setattr(settling, "SETTLE_S", 0)
    project.inbox.mkdir()
    (project.inbox / "stray.csv").write_bytes(SOUNDING)
    folders.Inbox(project).scan()
    assert "inbox/<station>/" in rows(project, "quarantine")[0].reason


def test_a_station_cannot_make_channels_without_end(make_project):
    project = make_project("[limits]\nchannels = 3\n" + SETTINGS)
    send(project, "S1", b"".join(mseed_of(counts(9), channel=f"HH{number}") for number in range(5)))
    assert len(archived(project)) == 3
    assert ["[limits] channels" in row.reason for row in rows(project, "quarantine")] == [True, True]


def test_names_from_outside_never_become_paths(project, tmp_path):
    for station in ("V1", "../../up"):
        send(project, station, SOUNDING, "../../../escaped.csv")
    assert not [path for path in tmp_path.parent.rglob("*") if path.name in ("escaped.csv", "up")]


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the memory cap")
def test_a_huge_file_is_refused_without_being_read_and_is_not_lost(project, monkeypatch):
    (path := project.inbox / "V1" / "huge.csv").parent.mkdir(parents=True)
    with path.open("wb") as file:
        file.truncate(50 * 10**9)

    def cap():
        resource.setrlimit(resource.RLIMIT_DATA, (2**30, 2**30))

    assert "over the limit" in seepwatch("import", path, "--project", project.folder, fails=True, preexec_fn=cap)
    assert "over the limit" in seepwatch("ves", path, fails=True, preexec_fn=cap)
    monkeypatch.setattr(settling, "SETTLE_S", 0)
    folders.Inbox(project).scan()
    assert [left.name for left in path.parent.iterdir()] == ["huge.csv.refused"]
    next(path.parent.iterdir()).unlink()


def test_corrupt_telemetry_never_crashes_intake(project):
    sound, rng = b'{"time": "2026-03-01T11:00:00Z", "battery_v": 12.5, "water_level_m": -1e2}', random.Random(0)
    for _ in range(200):
        data = bytearray(sound)
        data[rng.randrange(len(data))] = rng.choice(b'0179:-+eT"{}[],. \xff')
        outcome = send(project, "WX", bytes(data[: rng.choice([len(data), len(data), 40])]), kind="telemetry")
        assert not any("could not be read" in fault for fault in outcome.faults)
