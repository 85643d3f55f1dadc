"""Everything stored about some sites and a period, as plain tables. Each begins with its headings."""

import json
from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import Any

import sqlalchemy as sa

from seepwatch.days import from_days
from seepwatch.settings import Settings, Site
from seepwatch.store import identities, schema, sites, surveys
from seepwatch.store.database import Connection

_Table = Iterator[Sequence[Any]]


def tables(
    db: Connection, settings: Settings, chosen: Sequence[Site], start: datetime, end: datetime
) -> dict[str, _Table]:
    stations = [station.id for site in chosen for station in settings.stations_at(site.id)]
    stations += [name for site in chosen for name in site.weather_from]
    site_ids = [site.id for site in chosen]
    if len(chosen) == len(settings.site):  # the whole project has the history of what has left the settings too
        stations += identities.stored(db, "station") - {station.id for station in settings.station}
        site_ids += identities.stored(db, "site") | identities.retired(db, "site").keys()
    alert, event, survey, curve = schema.alert, schema.alert_event, schema.survey, schema.curve

    def own(table: sa.Table, *columns: Any) -> sa.Select[Any]:
        query = sa.select(*columns or table.c).where(table.c.station.in_(stations), table.c.time.between(start, end))
        return query.order_by(*table.primary_key)

    is_concerned = sa.and_(
        alert.c.site.in_(site_ids) | alert.c.site.is_(None),
        alert.c.opened_at <= end,
        alert.c.ended_at.is_(None) | (alert.c.ended_at >= start),
    )
    alerts = sa.select(
        *alert.c["id", "site", "station", "rule", "level", "state", "opened_at", "ended_at", "title", "text", "found"]
    )
    history = sa.select(*event.c["alert_id", "time", "event", "who", "note"]).join(alert)
    baselines = schema.baseline.select().where(schema.baseline.c.site.in_(site_ids))
    visits = survey.c["id", "station", "time", "time_source", "excluded"]
    trend = own(survey, *visits, *curve.c["name", "quantity", "low", "median", "high", "rms_percent"]).join(curve)
    profiles = own(survey, *visits[:3], *curve.c["name", "quantity", "profile"]).join(curve)
    return {
        "alerts": _rows(db, alerts.where(is_concerned).order_by(alert.c.id)),
        "alert_history": _rows(db, history.where(is_concerned).order_by(event.c.id)),
        "baselines": _rows(db, baselines.order_by(schema.baseline.c.id)),
        "change": _change(db, chosen, start, end),
        "surveys": _rows(db, trend),
        "layers": _layers(db, profiles.where(curve.c.profile.is_not(None))),
        "measurements": _rows(db, own(schema.measurement)),
        "health_by_minute": _rows(db, own(schema.health)),
        "health_by_hour": _rows(db, own(schema.health_hour)),
        "results": _rows(db, own(schema.result, *schema.result.c["station", "kind", "time", "name", "summary"])),
    }


def _rows(db: Connection, query: sa.Select[Any]) -> _Table:
    found = db.execute(query.execution_options(yield_per=5000))
    yield list(found.keys())
    for row in found:
        yield [json.dumps(cell) if isinstance(cell, dict) else cell for cell in row]


def _change(db: Connection, chosen: Sequence[Site], start: datetime, end: datetime) -> _Table:
    columns = ("measured_percent", "corrected_percent", "error_percent", "limit_percent")
    yield "site", "station", "method", "time", *columns
    for site in chosen:
        assessment = sites.load_assessment(db, site.id)
        for trend in assessment.trends if assessment else ():
            for days, *values in zip(trend.time_days, *(getattr(trend, name) for name in columns), strict=True):
                if start <= from_days(days) <= end:
                    yield site.id, trend.name, trend.method, from_days(days), *values


def _layers(db: Connection, query: sa.Select[Any]) -> _Table:
    ranges = [f"{name}_{end}" for name in ("thickness_m", "value") for end in ("low", "median", "high")]
    yield "survey", "station", "time", "name", "quantity", "layer", *ranges
    for row in db.execute(query.execution_options(yield_per=100)):
        values = row.profile["resistivity" if row.quantity == surveys.RESISTIVITY else "vs"]["layers"]
        for number, (thickness_m, value) in enumerate(
            zip([*row.profile["thickness_m"], [""] * 3], values, strict=True), 1
        ):
            yield *row[:5], number, *thickness_m, *value
