"""Each page's queries and figures, with 100 stations and two years of simulated results, beside an empty project's.

One site's results are computed, and then copied in SQL to the other sites and times.
"""

import sqlite3
import sys
import tempfile
import time
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import streamlit as st
from streamlit.testing.v1 import AppTest

from seepwatch.contracts.delivery import Delivery
from seepwatch.ingest.archiver import archive_journal
from seepwatch.ingest.intake import take_in
from seepwatch.jobs.runner import Runner
from seepwatch.project import Project
from seepwatch.rules import watch
from seepwatch.simulate import bank, geophone

SITES, DAYS = 25, 730
KINDS = {"V": "ves", "M": "masw", "G": "seismic", "W": "environment"}
PAGES = {"overview": "", "site": "P0", "stations": "G0", "surveys": "M0", "alerts": "", "system": ""}


def settings(sites):
    stations = [
        f'[[station]]\nid = "{k}{n}"\nsite = "P{n}"\nkind = "{kind}"' for n in range(sites) for k, kind in KINDS.items()
    ]
    return "\n".join([*(f'[[site]]\nid = "P{n}"' for n in range(sites)), *stations])


def fill_one_site(project):
    bank.DAYS, bank.SURVEY_EVERY_DAYS = DAYS, 7
    rng, now = np.random.default_rng(0), datetime.now(UTC).replace(minute=0, second=0, microsecond=0)
    climate = bank.make_climate(now, rng)
    section = bank.Section("P0", "", (0, 0), 10, (80, 42, 9), (105, 150, 250), (3.5, 6))
    files = [(station[3] + "0", name, data) for station, name, data in bank.survey_files(section, climate, rng)]
    files.append(("W0", "weather.csv", bank.weather_table(climate)))
    files.append(("G0", "days.mseed", geophone.history("G0", int(now.timestamp()), [0] * 9, rng)))
    files.append(("G0", "hour.mseed", geophone.records("G0", int(now.timestamp()) - 3600, 3600, rng)))
    take_in(project, [Delivery(station, "file", name, data, now) for station, name, data in files])
    archive_journal(project)
    with project.database.write() as db:
        db.exec_driver_sql(f"DELETE FROM job WHERE kind = 'invert' AND data_end < '{now - timedelta(days=1):%Y-%m-%d}'")
    with Runner(project).running(until_empty=True):
        pass
    watch.check(project, None)


def copy(db, table, changes, source, where):
    columns = [row[1] for row in db.execute(f"PRAGMA table_info({table})")]
    values = ", ".join(changes.get(name, f"t.{name}") for name in columns)
    db.execute(f"INSERT OR IGNORE INTO {table} SELECT {values} FROM {table} t, {source} WHERE {where}")


def multiply(db):
    def numbers(count):
        return f"(WITH RECURSIVE c(n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM c WHERE n < {count}) SELECT n FROM c)"

    def earlier(unit, step=1):
        return {"time": f"datetime(t.time, -n * {step} || ' {unit}') || '.000000'"}

    for name in ("low", "median", "high", "rms_percent", "profile"):
        db.execute(f"UPDATE curve SET {name} = (SELECT max({name}) FROM curve c WHERE c.quantity = curve.quantity)")
    last_hour = "t.time >= datetime('now', '-2 hours')"
    for table in ("health", "filtered_window"):  # minutes are kept for 30 days
        copy(db, table, earlier("hours"), numbers(30 * 24), last_hour)
    copy(db, "result", earlier("hours"), numbers(DAYS * 24), last_hour)
    copy(
        db,
        "result",
        earlier("days", 9),
        numbers(DAYS // 9),
        "t.time LIKE '%00:00:00.000000' AND t.time > date('now', '-10 days')",
    )
    for table in ("measurement", "weather_hour"):
        copy(db, table, earlier("hours"), numbers(23), "t.station = 'W0'")
    other = {"station": "substr(t.station, 1, 1) || n", "site": "'P' || n"}
    ids = {"id": "t.id + 1000 * n", "survey_id": "t.survey_id + 1000 * n", "key": "t.key || n"}
    for table in ("contact", "day_file", "survey", "curve", "assessment", "alert", "weather_hour", "health"):
        copy(db, table, other | ids, numbers(SITES - 1), "1")
    db.commit()


def page(name):
    import importlib

    import streamlit as st

    from seepwatch_dashboard import widgets

    names = ("overview", "site", "stations", "surveys", "alerts", "system")
    views = {key: importlib.import_module(f"seepwatch_dashboard.views.{key}") for key in names}
    st.session_state["pages"] = {
        key: st.Page(view.show, url_path=key, default=key == name) for key, view in views.items()
    }
    chosen = st.navigation(list(st.session_state["pages"].values()))
    widgets.banners()
    chosen.run()


def seconds(folder, name):
    sys.argv[1:] = [str(folder)]
    st.cache_resource.clear()
    app = AppTest.from_function(page, args=(name,), default_timeout=120)
    app.query_params["id"] = PAGES[name]
    times = []
    for _ in range(4):
        start = time.process_time()
        assert not app.run().exception, app.exception
        times.append(time.process_time() - start)
    return np.median(times[1:])


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as full, tempfile.TemporaryDirectory() as empty:
        for folder in (full, empty):
            Path(folder, "seepwatch.toml").write_text(settings(1))
        fill_one_site(Project(Path(full)))
        multiply(sqlite3.connect(Path(full, "seepwatch.db")))
        Path(full, "seepwatch.toml").write_text(settings(SITES))
        print(f"Database: {sum(path.stat().st_size for path in Path(full).glob('seepwatch.db*')) / 1e6:.0f} MB")
        for name in PAGES:
            full_s, empty_s = seconds(full, name), seconds(empty, name)
            print(f"{name:9} {full_s:.2f} s, {full_s / empty_s:.0f} x an empty project's {empty_s:.2f} s")
