"""Every recurring duty, page, `status`, start-up and backup after ten simulated years, beside the same after one.

It needs about 30 GB of scratch space. Give a smaller multiple of five sites, such as 5, for a quick run.
"""

import contextlib
import gc
import io
import logging
import os
import sqlite3
import sys
import tempfile
import time
from datetime import timedelta
from functools import partial
from pathlib import Path

import numpy as np
import sqlalchemy as sa
import streamlit as st
from streamlit.testing.v1 import AppTest

from _long_projects import KINDS, NOW, PLAIN, RICH, SECTION, ago, execute, grow, make_first_year, send, work
from dashboard_pages import page
from seepwatch.alerts import delivery
from seepwatch.cli.project import status
from seepwatch.ingest.archiver import archive_journal
from seepwatch.ingest.intake import gather_ohmpi
from seepwatch.kinds.seismic import velocity
from seepwatch.operations.backup import back_up
from seepwatch.operations.identities import take_up_settings
from seepwatch.outputs.report import report
from seepwatch.outputs.scheduled import send_due
from seepwatch.project import Project
from seepwatch.rules import blindness, thresholds, watch
from seepwatch.service import monitoring
from seepwatch.service.schedule import retire_old_data
from seepwatch.simulate import bank, geophone
from seepwatch.store import archive, schema


def print_disk(project):
    """A station's rows are put in an empty database of their own, so that its indexes and slack count too."""
    print("A year of one station takes, in MB of database and of files:")
    own = {
        "curve": "survey_id IN (SELECT id FROM main.survey)",
        "survey_file": "survey_id IN (SELECT id FROM main.survey)",
    }
    kept = ("survey", "curve", "survey_file", "result", "measurement", "weather_hour", "health_hour", "day_file")

    def megabytes(tables, where):
        with contextlib.closing(sqlite3.connect("", isolation_level=None)) as db:
            db.execute("ATTACH ? AS year", [str(project.folder / "seepwatch.db")])
            for (statement,) in db.execute("SELECT sql FROM year.sqlite_schema WHERE sql LIKE 'CREATE%'").fetchall():
                db.execute(statement * ("sqlite_sequence" not in statement))
            empty = db.execute("PRAGMA page_count").fetchone()[0]
            for table in tables:
                db.execute(f"INSERT INTO main.{table} SELECT * FROM year.{table} WHERE {own.get(table, where)}")
            names = [f"surveys/{sha[:2]}/{sha}" for (sha,) in db.execute("SELECT sha256 FROM main.survey_file")]
            files_bytes = sum((project.folder / name).stat().st_blocks * 512 for name in names)
            return (db.execute("PRAGMA page_count").fetchone()[0] - empty) * 4096 / 1e6, files_bytes / 1e6

    for letter, kind in KINDS[RICH].items():
        rows_mb, files_mb = megabytes(kept, where := f"station = '{letter}{RICH}'")
        minutes_mb, _ = megabytes(("health", "filtered_window"), f"{where} AND time >= {ago(days=1)}")
        hour = [archive.read(project.archive, name, *span) for name, *span in last_hours(project, letter + RICH)]
        files_mb += sum(len(record.data) for records in hour for record in records) * 24 * 365 / 1e6
        print(f"  {kind:12} {rows_mb:7.1f} {files_mb:9.1f}" + f", and {minutes_mb:.1f} a day of minutes" * bool(hour))
    for site in KINDS:
        trends_mb, _ = megabytes(("trend_point", "checkpoint", "assessment"), f"site = '{site}'")
        events_mb, _ = megabytes(("result",), f"station = '{site}'")
        print(f"  The trends and events of a site of {len(KINDS[site])} stations: {trends_mb + events_mb:.1f}")


def last_hours(project, station):
    with project.database.read() as db:
        channels = db.scalars(sa.select(schema.day_file.c.channel).filter_by(station=station).distinct()).all()
    return [(channel, (int(NOW.timestamp()) - 3600) * 10**9, int(NOW.timestamp()) * 10**9) for channel in channels]


def duties(project):
    """By name, what to do first and what to measure."""
    rng, seconds = np.random.default_rng(1), iter(range(int(NOW.timestamp()), 2**40, 5))
    *_, (_, _, sounding) = (f for f in bank.survey_files(SECTION, bank.make_climate(NOW, rng), rng) if "VES" in f[0])
    minutes = iter(range(60))

    def in_a_transaction(duty):
        with project.database.write() as db:
            duty(project, db)

    def stream():
        start_s, stations = next(seconds), [s.id for s in project.settings.station if s.kind == "seismic"]
        send(project, [(station, "new.mseed", geophone.records(station, start_s, 5, rng)) for station in stations])

    def new_survey(site):
        execute(project, "DELETE FROM job")
        send(
            project,
            [
                (
                    "V" + site,
                    f"{NOW - timedelta(minutes=60 - next(minutes)):%Y%m%dT%H%M}.csv",
                    sounding + b"\n" * next(minutes),
                )
            ],
        )
        execute(project, "DELETE FROM job WHERE kind != 'assess'")

    def new_hour():
        execute(project, "DELETE FROM job")
        with project.database.write() as db:
            velocity.save_hour(project, db, project.settings.find_station("G" + RICH), NOW - timedelta(hours=1), [])

    def show_status():
        with contextlib.redirect_stdout(io.StringIO()):
            status(project.folder)

    def show(name, subject=""):
        app = AppTest.from_function(page, args=(name,), default_timeout=600)
        app.query_params["id"] = subject

        def choose_project():
            sys.argv[1:] = [str(project.folder)]
            st.cache_resource.clear()

        def run():
            assert not app.run().exception, app.exception

        return choose_project, run

    last_month = NOW - timedelta(days=30), NOW
    unsend = partial(execute, project, "DELETE FROM fact WHERE name = 'reports sent'")
    yield "Start-up", None, lambda: take_up_settings(Project(project.folder, project.now))
    yield "The seepage check after a survey", partial(new_survey, PLAIN), partial(work, project)
    yield "The same, at a site of every kind", partial(new_survey, RICH), partial(work, project)
    yield "dv/v and the seepage check after an hour", new_hour, partial(work, project)
    yield "An archiving pass", stream, partial(archive_journal, project)
    yield "All the rules", partial(execute, project, "DELETE FROM job"), partial(watch.check, project, None)
    yield "  of which thresholds", None, partial(in_a_transaction, thresholds.check)
    yield "  of which blindness", None, partial(in_a_transaction, blindness.check)
    yield "Retention", None, partial(retire_old_data, project)
    yield "The outbox", None, lambda: (delivery.deliver(project), delivery.fault(project), gather_ohmpi(project))
    yield "Metrics", None, lambda: list(monitoring._Figures(project, list).collect())
    yield "status", None, show_status
    yield "A month's report on all sites", unsend, partial(send_due, project)
    yield "The same on one site", None, partial(report, project, project.settings.site[:1], last_month)
    for name in ("overview", "alerts", "system"):
        yield f"Page: {name}", *show(name)
    yield "Page: an alert", *show("alerts", "1")
    yield from ((f"Page: site of {len(KINDS[site])} stations", *show("site", site)) for site in KINDS)
    for letter, kind in KINDS[RICH].items():
        if letter != "H":
            yield f"Page: station, {kind}", *show("stations", letter + RICH)
    yield from ((f"Page: surveys, {KINDS[RICH][letter]}", *show("surveys", letter + RICH)) for letter in "VL")


def cpu_s(first, duty):
    if first:
        first()
    gc.collect()  # or a sweep of all the modules falls on one side or the other
    start = time.process_time()
    duty()
    return time.process_time() - start


def written_mb():
    return int(Path("/proc/self/io").read_text().split("wchar: ")[1].split()[0]) / 1e6


def compare(projects):
    print(f"{'CPU time in ms, the least of a few turns':45} {'1 year':>9} {'10 years':>9} ratio")
    for pair in zip(*map(duties, projects), strict=True):
        name = pair[0][0]
        one, ten = np.min([[cpu_s(*duty) for _, *duty in pair] for _ in range(2 if "report" in name else 5)], axis=0)
        print(f"{name:45} {1000 * one:9.1f} {1000 * ten:9.1f} {ten / one:5.2f}", flush=True)
    os.fsync = lambda _: None  # only the processor is timed, and the files are empty
    for name in ("A first backup", "A second backup"):
        found = []
        for project in projects:
            send(project, [("P" + RICH, "more.csv", f"time,pressure_kpa\n{NOW.isoformat()},{len(name)}".encode())])
            before_mb = written_mb()
            found += [cpu_s(None, partial(back_up, project, project.folder / "backup")), written_mb() - before_mb]
        one, one_mb, ten, ten_mb = found
        print(
            f"{name:45} {1000 * one:9.0f} {1000 * ten:9.0f} {ten / one:5.2f}, writing {one_mb:.1f} and {ten_mb:.1f} MB",
            flush=True,
        )


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    site_count = int(sys.argv[1]) if sys.argv[1:] else 50
    with tempfile.TemporaryDirectory() as scratch:
        first_year = make_first_year(Path(scratch, "first"))
        print_disk(first_year)
        first_year.database.engine.dispose()
        compare([grow(first_year, Path(scratch, str(years)), years, site_count) for years in (1, 10)])
