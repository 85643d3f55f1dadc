"""Projects that hold years of simulated data.

The product makes a year of two sites' surveys and readings, and a few hours of their streams. Those rows are copied
in SQL to every hour, to earlier years and to the other sites. What no duty reads is left out of the copies: old arrays,
the other sites' old summaries and profiles, and the content of raw files. Minutes are kept for two days.
"""

import shutil
from datetime import UTC, datetime, timedelta

import numpy as np
import sqlalchemy as sa

from seepwatch.alerts import lifecycle
from seepwatch.contracts.delivery import Delivery
from seepwatch.ingest.archiver import archive_journal
from seepwatch.ingest.intake import take_in
from seepwatch.jobs.runner import TASKS
from seepwatch.kinds.common import rechecks
from seepwatch.project import Project
from seepwatch.service.schedule import retire_old_data
from seepwatch.simulate import bank, geophone, line, mt
from seepwatch.store import alerts, archive, jobs, schema

NOW = datetime.now(UTC).replace(minute=0, second=0, microsecond=0)
DAYS = 364
# One site in five is of the first sort. An id ends in its site's, so that a copy need only replace that.
RICH, PLAIN = "Q00", "Q01"
KINDS = {
    RICH: {"V": "ves", "M": "masw", "L": "ert", "G": "seismic", "H": "seismic", "T": "mt"}
    | {"W": "environment", "P": "instrument"},
    PLAIN: {"V": "ves", "P": "instrument", "R": "instrument"},
}
HOURLY = "'spectrum', 'hour stack', 'dv/v hour', 'trigger', 'event', 'event count', 'mt window'"
DAILY = "'day stack', 'dv/v day', 'dv/v tracks', 'mt estimate'"
SECTION = bank.Section("", "", (0, 0), 10, (80, 42, 9), (105, 150, 250))


def models(sites):
    return {f"Q{n:02}": PLAIN if n % 5 else RICH for n in range(sites)}


def settings(sites):
    parts = ['[retention]\nhealth_days = 2\n[[report]]\nevery = "month"']
    for site, model in models(sites).items():
        parts.append(f'[[site]]\nid = "{site}"\nweather_from = ["WQ{int(site[1:]) // 5 * 5:02}"]')
        for letter, kind in KINDS[model].items():
            more = {"mt": mt.SETTINGS, "ves": "layers = 3", "masw": "layers = 3"}.get(kind, "")
            parts.append(f'[[station]]\nid = "{letter}{site}"\nsite = "{site}"\nkind = "{kind}"\n{more}')
            if kind == "instrument":
                limit = 'quantity = "pressure_kpa"\nabove = 90\nrise_per_day = 50\naction = "Look."'
                parts.append(f'[[threshold]]\nstation = "{letter}{site}"\n{limit}')
    return "\n".join(parts)


def send(project, files):
    deliveries = [Delivery(station, "file", name, data, project.now()) for station, name, data in files]
    assert all(outcome.is_stored for outcome in take_in(project, deliveries))


def work(project):
    while True:
        with project.database.write() as db:
            if (job := jobs.next_due(db, None)) is None:
                return
            compute = TASKS[job.kind].load(project, db, job := jobs.lease(db, job.id, project.now()))
            jobs.finish(db, job)
            if compute:
                TASKS[job.kind].save(project, db, job, compute())


def execute(project, statement):
    with project.database.write() as db:
        db.exec_driver_sql(statement)


def copy(project, table, numbers, where="1", **changes):
    """Each chosen row `t` once for each of the numbers `n`."""
    values = ", ".join(changes.get(name, f"t.{name}") for name in schema.metadata.tables[table].c.keys())  # noqa: SIM118
    names = ", ".join(schema.metadata.tables[table].c.keys())
    source = f"(SELECT value AS n FROM json_each('{list(numbers)}')) CROSS JOIN chosen t"
    chosen = f"WITH chosen AS MATERIALIZED (SELECT * FROM {table} t WHERE {where})"
    execute(project, f"{chosen} INSERT OR IGNORE INTO {table} ({names}) SELECT {values} FROM {source}")


def earlier(hours, *columns):
    return {name: f"datetime(t.{name}, (-n * {hours}) || ' hours') || substr(t.{name}, 20)" for name in columns}


def results_earlier(hours):
    until = f"strftime('%Y-%m-%dT%H:%M:%S+00:00', t.summary ->> 'until', (-n * {hours}) || ' hours')"
    summary = f"iif(t.kind = 'mt estimate', json_set(t.summary, '$.until', {until}), t.summary)"
    return earlier(hours, "time") | {"summary": summary}


def ago(**span):
    return f"'{NOW - timedelta(**span):%Y-%m-%d %H:%M:%S}'"


def first_data(rng):
    bank.DAYS, bank.SURVEY_EVERY_DAYS, mt.SECONDS = DAYS, 7, 3600
    climate, end_s = bank.make_climate(NOW - timedelta(hours=6), rng), int(NOW.timestamp())
    for site, kinds in KINDS.items():
        yield from ((s[1] + site, *file) for s, *file in bank.survey_files(SECTION, climate, rng) if s[1] in kinds)
    yield from line.survey_files("L" + RICH, SECTION, climate, rng)
    times = [(NOW - timedelta(hours=hour)).isoformat() for hour in reversed(range(24 * DAYS))]
    air, rain, level = np.repeat([climate.air_c, climate.rain_mm / 24, climate.level_m], 24, axis=1)

    def table(heading, *columns):
        return "\n".join([heading, *(",".join(map(str, row)) for row in zip(times, *columns, strict=True))]).encode()

    yield "W" + RICH, "weather.csv", table("time,air_temperature_c,rain_mm,water_level_m", air, rain, level)
    for station in ("P" + RICH, "P" + PLAIN, "R" + PLAIN):
        yield station, "readings.csv", table("time,pressure_kpa", rng.normal(4 * level, 0.1).round(2))
    for station in ("G" + RICH, "H" + RICH):
        yield station, "days.mseed", geophone.history(station, end_s, [0] * 4, rng)
        yield station, "hour.mseed", geophone.records(station, end_s - 3600, 3600, rng)
    for start in {NOW - timedelta(hours=1), NOW.replace(hour=0) - timedelta(hours=1)}:
        yield "T" + RICH, "hour.mseed", mt.records("T" + RICH, start, rng)


def make_first_year(folder):
    folder.mkdir()
    (folder / "seepwatch.toml").write_text(settings(2))
    project = Project(folder, lambda: NOW + timedelta(minutes=3))
    send(project, first_data(np.random.default_rng(0)))
    archive_journal(project)
    execute(project, f"DELETE FROM job WHERE kind = 'invert' AND data_end < {ago(days=2)}")
    work(project)
    for name in ("low", "median", "high", "rms_percent", "provenance", "profile"):
        execute(project, f"UPDATE curve SET {name} = (SELECT max({name}) FROM curve c WHERE quantity = curve.quantity)")
    survey = "(SELECT id FROM survey WHERE station = t.station ORDER BY time DESC LIMIT 1 OFFSET 0) - n"
    copy(project, "result", range(1, DAYS // 7), "kind = 'section'", **earlier(24 * 7, "time"), name=survey)
    is_first = "time = (SELECT max(time) FROM result r WHERE (r.station, r.kind) = (t.station, t.kind))"
    is_whole = (
        f"time = (SELECT max(time) FROM result WHERE (station, kind) = (t.station, t.kind) AND time < date({ago()}))"
    )
    copy(project, "result", range(1, 24 * DAYS), f"kind IN ({HOURLY}) AND {is_first}", **earlier(1, "time"))
    copy(project, "result", range(1, DAYS), f"kind IN ({DAILY}) AND {is_whole}", **results_earlier(24))
    for table in ("health", "filtered_window"):
        copy(project, table, range(1, 72), f"time >= {ago(hours=1)}", **earlier(1, "time"))
    retire_old_data(project)
    hour = "time = (SELECT max(time) FROM health_hour h WHERE h.station = t.station)"
    copy(project, "health_hour", range(1, 24 * (DAYS - 2)), hour, **earlier(1, "time"))
    copy(project, "day_file", range(1, DAYS), f"day = date({ago(hours=1)})", **days_earlier(1))
    with project.database.write() as db:
        for site in KINDS:
            rechecks.check_site(project, db, site)
    work(project)
    add_alerts(project)
    return project


def days_earlier(days):
    return {"day": f"date(t.day, (-n * {days}) || ' days')", "end_ns": f"t.end_ns - n * {days * 86_400 * 10**9}"}


def add_alerts(project):
    """Each station falls silent once a month, and each instrument passes its limit once a year, with two messages."""
    limits = {limit.station: limit.key for limit in project.settings.threshold}
    with project.database.write() as db:
        for station in project.settings.station:
            past = [("silent", station.id, 28 * month) for month in range(1, 13)]
            for rule, key, days in past + [("threshold", limits.get(station.id), 200)] * (station.id in limits):
                start, place = NOW - timedelta(days=days), {"site": station.site, "station": station.id}
                found = lifecycle.Condition(rule, key, start, rule, "x" * 200, ended_at=start + timedelta(0.1), **place)
                alert = alerts.change(db, lifecycle.open_alert(project, db, found).id, state="closed")
                times = dict.fromkeys(("created_at", "not_before", "delivered_at"), start)
                for title in ("WARNING", "Ended"):
                    words = {"route": "mail", "level": "warning", "title": title, "body": alert.text}
                    alerts.add_message(db, alert_id=alert.id, is_old_news=False, attempts=1, **words, **times)


def grow(first, folder, years, sites):
    shutil.copytree(first.folder, folder)
    project = Project(folder, first.now)
    is_old = f"time < {ago(days=15)} AND kind IN ({HOURLY}, {DAILY}, 'section')"
    execute(project, f"UPDATE result SET arrays = NULL, provenance = '{{}}' WHERE {is_old}")

    def ids(step):
        return {name: f"t.{name} + n * {step}" for name in ("id", "survey_id", "alert_id")}

    past, hours = range(1, years), 24 * DAYS
    name = f"iif(t.kind = 'section', t.name + n * {10**4}, t.name)"
    in_year = f"kind IN ({HOURLY}, {DAILY}, 'section')"
    copy(project, "result", past, in_year, **results_earlier(hours), name=name, arrays="NULL", provenance="'{}'")
    for table in ("survey", "curve", "survey_file", "measurement", "weather_hour", "health_hour"):
        copy(project, table, past, **earlier(hours, "time"), **ids(10**4))
    copy(project, "alert", past, "ended_at IS NOT NULL", **earlier(hours, "opened_at", "ended_at"), **ids(10**4))
    for table in ("alert_event", "outbox"):
        copy(project, table, past, "alert_id IN (SELECT id FROM alert WHERE ended_at IS NOT NULL)", **ids(10**4))
    copy(project, "day_file", past, **days_earlier(DAYS))
    copy(project, "trend_point", past, days=f"t.days - n * {DAYS}")

    for model in KINDS:
        others = [int(site[1:]) for site, of in models(sites).items() if of == model != site]
        texts = ("station", "site", "channel", "name", "key", "title", "result", "summary")
        changes = {name: f"replace(t.{name}, '{model}', printf('Q%02d', n))" for name in texts} | ids(10**6)
        changes["summary"] = f"iif({is_old}, '{{}}', {changes['summary']})"
        changes |= {"profile": "NULL", "readings": "'{}'", "sha256": "printf('%064d', t.id + n * 1000000)"}
        for table in (t for t in schema.WRITTEN if t.name not in ("checkpoint", "fact", "job")):
            owners = [f"{name} LIKE '%{model}'" for name in ("station", "site") if name in table.c]
            parents = {key.parent.name: key.column.table.name for key in table.foreign_keys}
            owners += [
                f"{k} IN (SELECT id FROM {t} WHERE {'site' if t == 'alert' else 'station'} LIKE '%{model}')"
                for k, t in parents.items()
            ]
            copy(project, table.name, others, " OR ".join(owners), **changes)
    (folder / "seepwatch.toml").write_text(settings(sites))
    project = Project(folder, first.now)
    with project.database.read() as db:
        paths = [
            archive.day_path(project.archive, row.channel, row.day) for row in db.execute(schema.day_file.select())
        ]
        paths += [project.surveys / sha[-2:] / sha for sha in db.scalars(sa.select(schema.survey_file.c.sha256))]
        rows = sum(db.scalar(sa.select(sa.func.count()).select_from(table)) for table in schema.WRITTEN)
    for parent in {path.parent for path in paths}:
        parent.mkdir(parents=True, exist_ok=True)
    for path in paths:
        path.touch()
    size_gb = (folder / "seepwatch.db").stat().st_size / 1e9
    print(f"{years} years: {rows:,} rows in {size_gb:.1f} GB, and {len(paths):,} files", flush=True)
    return project
