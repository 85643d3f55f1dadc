import random
from datetime import UTC, datetime, timedelta

import numpy as np
import obspy
import pytest

from seepwatch.formats.waveforms import mseed
from seepwatch.ingest import archiver
from seepwatch.store import archive, streams
from support.projects import on_both_databases, rows, send, site, work
from support.waves import START, archived, counts, mseed_of, split


@pytest.fixture
def project(make_project):
    return make_project(site(S1="seismic"))


def stored_samples(project):
    with project.database.read() as db:
        return sum(streams.samples_by_station(db).values())


def day_file(project):
    (path,) = project.archive.glob("*/*/*/*/XX*")
    return path


@on_both_databases
def test_shuffled_and_repeated_records_make_the_file_that_was_sent(project):
    samples = counts(150_000)
    records = split(mseed_of(samples))
    arrivals = random.Random(1).sample(records * 2, 2 * len(records))
    for first in range(0, len(arrivals), 40):
        send(project, "S1", b"".join(arrivals[first : first + 40]))
    assert day_file(project).read_bytes() == b"".join(records)
    assert stored_samples(project) == len(samples)
    np.testing.assert_array_equal(archived(project)[0].data, samples)


def test_the_same_samples_in_other_records_are_stored_once(project):
    samples = counts(9000)
    send(project, "S1", mseed_of(samples[3000:5000], START + timedelta(seconds=30)))
    send(project, "S1", mseed_of(samples, record_bytes=4096))
    assert stored_samples(project) == sum(map(len, archived(project))) == 9000
    np.testing.assert_array_equal(archived(project).merge()[0].data, samples)
    assert not rows(project, "quarantine")


def test_other_samples_for_a_stored_time_go_to_quarantine(project):
    first, second = counts(1000), counts(1500, seed=1)
    send(project, "S1", mseed_of(first))
    send(project, "S1", mseed_of(second))
    np.testing.assert_array_equal(archived(project).merge()[0].data, np.concatenate([first, second[1000:]]))
    assert "Check the station's clock" in rows(project, "quarantine")[0].reason


def test_a_clock_that_slips_one_sample_loses_nothing(project):
    slipped = mseed_of(counts(200, seed=1), START + timedelta(seconds=1.99))
    for data in (mseed_of(counts(200)), slipped, slipped):
        send(project, "S1", data)
    assert stored_samples(project) == 400
    assert not rows(project, "quarantine")


@pytest.mark.parametrize("before_midnight_s", [0.01, 0.995, 1.0, 1.004])
def test_a_record_across_midnight_is_stored_once_in_the_right_days(project, before_midnight_s):
    start, samples = datetime(2026, 1, 1, tzinfo=UTC) - timedelta(seconds=before_midnight_s), counts(200)
    for _ in range(2):
        send(project, "S1", mseed_of(samples, start))
    assert sorted(path.name[-8:] for path in project.archive.glob("*/*/*/*/*")) == ["2025.365", "2026.001"]
    assert stored_samples(project) == 200
    (trace,) = archived(project, start).merge()
    np.testing.assert_array_equal(trace.data, samples)
    assert trace.stats.starttime == obspy.UTCDateTime(start)


@pytest.mark.parametrize("torn_bytes", [0, 300])
@pytest.mark.parametrize("is_late", [False, True])
def test_a_crash_between_the_file_and_the_index_is_made_good(project, monkeypatch, torn_bytes, is_late):
    records = split(mseed_of(counts(20_000)))
    first, second = (records[40:], records[:40]) if is_late else (records[:40], records[40:])
    send(project, "S1", b"".join(first))
    work(project)
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(streams, "clear_journal", lambda *_: 1 / 0)
        send(project, "S1", b"".join(second))
    if not is_late:  # only an append can tear
        day_file(project).write_bytes(b"".join(records)[: len(records) * 512 - torn_bytes])
    archiver.archive_journal(project)
    assert day_file(project).read_bytes() == b"".join(records)
    assert stored_samples(project) == 20_000
    assert not rows(project, "quarantine")
    work(project)
    assert sum(window.samples for window in rows(project, "filtered_window")) == 20_000


def test_reading_a_span_finds_exactly_its_records_in_a_long_file(project):
    data = mseed_of(counts(300_000)) + mseed_of(counts(300_000), START + timedelta(seconds=3100), record_bytes=4096)
    send(project, "S1", data)
    everything = list(mseed.records_in(data))
    for first_s in np.random.default_rng(0).uniform(-100, 6200, 40):
        start_ns = mseed.to_ns(START) + int(first_s * 1e9)
        end_ns = start_ns + 80 * 10**9
        expected = [record for record in everything if record.end_ns > start_ns and record.start_ns < end_ns]
        assert archive.read(project.archive, "XX.S1..HHZ", start_ns, end_ns) == expected


@pytest.mark.parametrize(
    ("name", "station", "samples"),
    [
        ("endiantest.le-header.le-data.mseed", "HGN", 11_947),
        ("gaps.mseed", "BGLD", 52_728),
        ("qualityflags.mseed", "BGLD", 412),
        ("reference-testdata-float32.mseed2", "TEST", 500),
        ("reference-testdata-oddrate.mseed2", "TEST", 500),
        ("reference-testdata-steim2.mseed3", "TEST", 499),
        ("rt130_sr0_cropped.mseed", "FUR", 0),
        ("testdata-oneseries-mixedlengths-mixedorder.mseed2", "TEST", 3952),
        ("timingquality.mseed", "BGLD", 41_604),
        ("../events/BW.UH1._.SHZ.D.2010.147.cut.slist.gz", "UH1", 11_517),
        ("../events/BW.UH4._.EHZ.D.2010.147.cut.slist.gz", "UH4", 23_033),
    ],
)
def test_awkward_field_files_are_stored_once_and_open_in_obspy(make_project, field_data, name, station, samples):
    project = make_project(site(**{station: "seismic"}))
    for _ in range(2):
        assert send(project, station, field_data / "seismic/formats" / name).is_stored
    work(project, "filter")
    traces = [trace for path in project.archive.glob("*/*/*/*/*") for trace in obspy.read(path)]
    assert stored_samples(project) == sum(len(trace) for trace in traces if trace.stats.sampling_rate) == samples
    assert sum(window.samples for window in rows(project, "filtered_window")) == samples
    assert traces
    assert not rows(project, "quarantine")


def test_sending_data_again_mends_a_record_that_has_rotted(project):
    data = mseed_of(counts(5000))
    send(project, "S1", data)
    day_file(project).write_bytes(data[:1100] + bytes(436) + data[1536:])
    send(project, "S1", data)
    assert day_file(project).read_bytes() == data
    assert stored_samples(project) == 5000
    assert "was damaged" in rows(project, "quarantine")[0].reason
