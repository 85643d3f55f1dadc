"""Run this to store a small simulated project under the present schema, for later releases to be tested on."""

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
from seepwatch.operations.baselines import set_baseline
from seepwatch.operations.exclude import exclude_span
from seepwatch.project import Project
from seepwatch.rules import watch
from seepwatch.simulate import bank, geophone
from support.projects import NOW, Clock, rows, send, send_telemetry, site, work

SETTINGS = 'simulated = true\n[[notify]]\nurl = "json://127.0.0.1:9/"\n' + site(
    more=f"baseline_end = {NOW - timedelta(days=170):%Y-%m-%d}",
    WX="environment",
    GEO="seismic",
    **{"P1-VES": "ves\nlayers = 3", "P1-MASW": "masw\nlayers = 3"},
)


def fill(project):
    rng = np.random.default_rng(0)
    climate = bank.make_climate(NOW, rng)
    section = bank.Section("P1", "", (0, 0), 10, (80, 42, 9), (105, 150, 250), (4, 6.5))
    files = list(bank.survey_files(section, climate, rng))
    send(project, "WX", bank.weather_table(climate))
    for station, name, data in [file for file in files[:-2] if file[0] == "P1-VES"]:
        send(project, station, data, name)
    with project.database.write() as db:
        db.exec_driver_sql("DELETE FROM job")  # two profiles are enough
    for station, name, data in files[-2:]:
        send(project, station, data, name)
    send(project, "GEO", geophone.records("GEO", int(NOW.timestamp()) - 7200, 60, rng))
    send_telemetry(project, "GEO", battery_v=12.5)
    send(project, "P1-VES", b"junk")
    exclude_span(project, "WX", NOW - timedelta(days=3), NOW - timedelta(days=2), "engineer", "Gauge lifted.")
    work(project)
    watch.check(project, None)
    lifecycle.acknowledge(project, rows(project, "alert", rule="seepage")[0].id, "duty operator", "On the way.")
    set_baseline(project, "P1", NOW, None, "engineer", "Repaired.")  # its job is left waiting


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
        target = Path(__file__).resolve().parents[1] / f"daemon/store/stored/{revision}.tar.xz"
        with tarfile.open(target, "x:xz") as archive:
            for name in ("seepwatch.toml", "seepwatch.db", "archive", "surveys", "quarantine"):
                archive.add(Path(scratch, name), name, filter=anonymous)
