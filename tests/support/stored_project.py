"""Run this at a release, to store a small simulated project with every kind of result for later releases to open."""

import sqlite3
import sys
import tarfile
import tempfile
from contextlib import closing
from datetime import timedelta
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
import numpy as np

from seepwatch.alerts import lifecycle
from seepwatch.formats.mt.signals import Location
from seepwatch.operations.exclude import exclude_span, exclude_survey
from seepwatch.project import Project
from seepwatch.rules import watch
from seepwatch.simulate import bank, geophone
from seepwatch.store import retention
from support import mt, mt_files, reflections, shots
from support.projects import NOW, SOUNDING, Clock, rows, send, send_telemetry, site, work

MT = "mt\nlayers = 1\n" + "\n".join(f"{name} = {{gain = 1}}" for name in mt.NAMES)
SETTINGS = (
    'simulated = true\n[[notify]]\nurl = "json://127.0.0.1:9/"\n[retention]\nwaveform_days = 3\n'
    '[[threshold]]\nstation = "GEO"\nquantity = "battery_v"\nbelow = 11\naction = "Change the battery."\n'
    + site(
        more=f"baseline_end = {NOW - timedelta(days=170):%Y-%m-%d}",
        WX="environment",
        **{"P1-VES": "ves\nlayers = 3", "P1-MASW": "masw\nlayers = 3"},
    )
    + site(
        "P2",
        GEO="seismic",
        SHOTS="masw\nlayers = 2\nspacing_m = 2\noffset_m = 6\nrate_hz = 250",
        SPARE="ves",
        CUBE="reflection",
        **{f"M{number}": f"{MT}\nrate_hz = 1\nposition_m = [{100 * number}, 0]" for number in (1, 2, 3)},
    )
)


def fill(project):
    rng = np.random.default_rng(0)
    send_leak(project, rng)
    send_surveys(project, rng)
    send_streams(project, rng)
    send(project, "P1-VES", b"junk")
    exclude_span(project, "WX", NOW - timedelta(days=3), NOW - timedelta(days=2), "engineer", "Gauge lifted.")
    exclude_survey(project, rows(project, "survey", station="SPARE")[0].id, "engineer", "Wrong line.")
    work(project)
    retention.apply(project.database, project.archive, project.state, project.settings.retention, NOW)
    watch.check(project, None)
    lifecycle.acknowledge(project, rows(project, "alert", rule="seepage")[0].id, "duty operator", "On the way.")


def send_leak(project, rng):
    climate = bank.make_climate(NOW, rng)
    section = bank.Section("P1", "", (0, 0), 10, (80, 42, 9), (105, 150, 250), (4, 6.5))
    files = list(bank.survey_files(section, climate, rng))
    send(project, "WX", bank.weather_table(climate), "weather.csv")
    for station, name, data in files[:-2]:
        send(project, station, data, name)
    with project.database.write() as db:
        db.exec_driver_sql("DELETE FROM job")  # two profiles are enough
    for station, name, data in files[-2:]:
        send(project, station, data, name)


def send_surveys(project, rng):
    send(project, "SPARE", SOUNDING, "sounding.csv")
    shot = shots.modal_shot(shots.Site((4,), (130, 260)), np.arange(6.0, 54, 2), higher=0).traces[:, ::4]
    send(project, "SHOTS", mt_files.text_of((999 * shot / np.abs(shot).max()).round()), "shot.txt")
    traces = reflections.constant_q(40, 0.02, count=200, interval_s=0.0005, peak_hz=150).traces
    with tempfile.NamedTemporaryFile() as cube:
        reflections.write_segy(cube.name, traces, 0.0005, headers=lambda n: {189: n // 6 + 1, 193: n % 6 + 1})
        send(project, "CUBE", Path(cube.name).read_bytes(), "cube.sgy")
    for number in (2, 3):
        edi = mt_files.edi_of(([], [30]), np.geomspace(0.001, 30, 10), NOW, Location(60, 5 + number / 500))
        send(project, f"M{number}", edi, f"M{number}.edi")
    send(project, "M1", mt_files.text_of(mt.fields(1024, 1, rng, ([], [30]))[:5]), "fields.txt")
    send(project, "M1", mt_files.phoenix_cts(1000), "box.CTS")


def send_streams(project, rng):
    """Their older waveforms are then retired, which keeps the project small."""
    midnight = NOW.replace(hour=0) - timedelta(days=5)
    fields = mt.fields(3600, 1, rng, ([], [30]))[:5]
    send(project, "M1", b"".join(mt_files.mseed_of(fields, 1, midnight - timedelta(hours=1))), kind="waveform")
    send(project, "GEO", geophone.history("GEO", int(midnight.timestamp()), [0, -0.002, -0.004], rng))
    send(project, "GEO", geophone.records("GEO", int(NOW.timestamp()) - 7200, 20, rng))
    send_telemetry(project, "GEO", battery_v=10.5)


def anonymous(member):
    return member.replace(uid=0, gid=0, uname="", gname="", mtime=0, deep=False)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        Path(scratch, "seepwatch.toml").write_text(SETTINGS)
        fill(project := Project(Path(scratch), Clock()))
        project.database.engine.dispose()
        with closing(sqlite3.connect(Path(scratch, "seepwatch.db"))) as database:
            (revision,) = database.execute("SELECT version_num FROM alembic_version").fetchone()
            database.execute("VACUUM")
        target = Path(__file__).resolve().parents[1] / f"daemon/store/stored/{revision}-every-kind.tar.xz"
        with tarfile.open(target, "x:xz") as archive:
            for name in ("seepwatch.toml", "seepwatch.db", "archive", "surveys", "quarantine"):
                archive.add(Path(scratch, name), name, filter=anonymous)
