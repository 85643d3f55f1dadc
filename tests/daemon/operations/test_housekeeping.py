import shutil
import threading
from datetime import timedelta

import numpy as np
import pytest

from seepwatch.errors import InputError
from seepwatch.ingest.archiver import archive_journal, reindex
from seepwatch.operations import backup
from seepwatch.operations.exclude import include_span
from seepwatch.operations.reprocess import reprocess
from seepwatch.project import Project
from seepwatch.rules import watch
from seepwatch.service.schedule import retire_old_data
from support.projects import NOW, SOUNDING, on_both_databases, rows, seepwatch, send, site, work
from support.waves import START, archived, counts, mseed_of, split

STATIONS = site(S1="seismic", V1="ves\nlayers = 2")


@on_both_databases
def test_retention_thins_waveforms_and_health_and_nothing_else(make_project, clock):
    project = make_project("[retention]\nwaveform_days = 5\nhealth_days = 2\n" + STATIONS)
    old = START - timedelta(days=10)
    samples = counts(3 * 6000)
    samples[[100, 7000]] = 99_999
    send(project, "S1", mseed_of(samples, old))
    send(project, "V1", SOUNDING, time=old)
    work(project)
    clock.advance(days=900)
    retire_old_data(project)
    assert len(rows(project, "health")) == 3  # it is the station's newest data, however old
    send(project, "S1", mseed_of(counts(6000)))
    work(project)
    retire_old_data(project)
    assert [row.time for row in rows(project, "health") + rows(project, "filtered_window")] == [START, START]
    (hour,) = rows(project, "health_hour")
    assert (hour.time, hour.spikes, hour.availability) == (old, 2, pytest.approx(3 / 60))
    assert len(list(project.archive.rglob("XX.*"))) == len(rows(project, "day_file")) == 1
    assert rows(project, "curve")[0].profile


def test_a_low_disk_is_an_alert(make_project):
    project = make_project("[alerts]\nlow_disk_gb = 1e9")
    watch.check(project, None)
    assert [alert.rule for alert in rows(project, "alert")] == ["disk"]


@on_both_databases
def test_a_backup_made_while_data_comes_in_restores_whole(make_project, tmp_path):
    project, records = make_project(STATIONS), split(mseed_of(samples := counts(20_000)))
    send(project, "V1", SOUNDING)
    send(project, "V1", b"junk")
    send(project, "S1", b"".join(records[:30]))
    work(project)
    writer = threading.Thread(target=lambda: [send(project, "S1", record) for record in records[30:]])
    writer.start()
    backup.back_up(project, tmp_path / "backup")
    writer.join()

    restored = make_project(STATIONS, "restored")
    for name in ("state", "seepwatch.db", "seepwatch.db-wal", "seepwatch.db-shm"):  # leave only its settings
        shutil.rmtree(path) if (path := restored.folder / name).is_dir() else path.unlink(missing_ok=True)
    backup.restore(tmp_path / "backup", restored.folder)
    reindex(restored := Project(restored.folder, project.now))
    archive_journal(restored)
    kept = archived(restored)[0].data
    np.testing.assert_array_equal(kept, samples[: len(kept)])
    assert rows(restored, "day_file")[0].samples == len(kept) > 30 * 200
    for table in ("survey", "survey_file", "curve", "quarantine"):
        assert repr(rows(restored, table)[0]) == repr(rows(project, table)[0])
    send(restored, "V1", SOUNDING.replace(b"98", b"97"), time=START)
    reprocess(restored, restored.settings.station[1], START, NOW)
    work(restored)
    assert [bool(row.profile) for row in rows(restored, "curve")] == [True, True]
    with pytest.raises(InputError, match="not empty"):
        backup.restore(tmp_path / "backup", restored.folder)


def test_a_backup_holds_the_calibrations_that_are_inside_the_project(make_project, tmp_path):
    project = make_project(site(M1='mt\nhx.calibration = "coils/x.csv"\nhy.calibration = "../y.csv"'))
    (project.folder / "coils").mkdir()
    for name in ("coils/x.csv", "../y.csv"):
        (project.folder / name).write_text(name)
    backup.back_up(project, tmp_path / "backups/1")
    backup.restore(tmp_path / "backups/1", tmp_path / "restored")
    assert (tmp_path / "restored/coils/x.csv").read_text() == "coils/x.csv"
    assert not (tmp_path / "backups/y.csv").exists()


def test_the_backup_and_restore_commands(make_project, tmp_path):
    send(project := make_project(STATIONS), "S1", mseed_of(counts(500)))
    seepwatch("backup", tmp_path / "backup", "--project", project.folder)
    assert "not a finished backup" in seepwatch("restore", project.folder, "--project", tmp_path / "new", fails=True)
    seepwatch("restore", tmp_path / "backup", "--project", tmp_path / "new")
    assert seepwatch("status", "--json", "--project", tmp_path / "new")["stations"][0]["samples"] == 500


def test_reprocess_reads_the_raw_data_under_the_new_settings(make_project):
    line = "A,B,M,N,R (ohm)\n" + "".join(f"{16 - 3 * h},{16 + 3 * h},{16 - h},{16 + h},{4 / h}\n" for h in range(1, 6))
    before = make_project(site(S1="seismic", V1="ves\nlayers = 1\nelectrode_spacing_m = 1"))
    send(before, "V1", line.encode())
    send(before, "S1", mseed_of(counts(6000) + 5000))
    work(before)
    after = make_project(site(S1="seismic\nfilters = []", V1="ves\nlayers = 1\nelectrode_spacing_m = 2"))
    assert (rows(after, "curve")[0].median, rows(after, "health")[0].rms) == pytest.approx((16 * np.pi, 300), rel=0.1)
    seepwatch("reprocess", "--project", after.folder)
    work(after)
    assert (rows(after, "curve")[0].median, rows(after, "health")[0].rms) == pytest.approx((32 * np.pi, 5000), rel=0.02)


def test_an_excluded_span_of_weather_is_left_out_and_can_be_taken_back(make_project):
    project = make_project(site(WX="environment"))
    send(project, "WX", b"time,water_level_m\n2026-01-01T10:00Z,3\n2026-01-01T11:00Z,30\n2026-01-01T12:00Z,4\n")
    at = ("--project", project.folder)
    seepwatch("spans", "exclude", "WX", "2026-01-01 10:30", "2026-01-01 11:30", "--reason", "Gauge lifted", *at)
    assert [row.value for row in rows(project, "weather_hour")] == [3, 4]
    assert "Gauge lifted" in seepwatch("spans", *at)
    include_span(project, 1)
    assert [row.value for row in rows(project, "weather_hour")] == [3, 30, 4]
