"""Sites and alerts for a GIS, as RFC 7946 has them. One with no latitude and longitude has no geometry."""

import json
from collections.abc import Iterable, Sequence
from datetime import datetime
from typing import Any

from seepwatch.project import Project
from seepwatch.settings import Settings, Site
from seepwatch.settings.base import Placed
from seepwatch.store import overview, status
from seepwatch.store.database import Connection, Row

_ALERT_KEYS = ("id", "site", "station", "rule", "level", "state", "opened_at", "ended_at", "title", "text", "found")


def of_sites(project: Project, db: Connection, sites: Sequence[Site]) -> bytes:
    settings, now = project.settings, project.now()
    summaries = overview.site_summaries(db, settings, status.stations(db, settings, now), now)
    return _collection(
        _feature(
            [item.site],
            {"id": item.site.id, "name": item.site.name, "state": item.state, "why": item.why, "as_of": now}
            | {"judged_at": item.judged_at, "height_m": item.site.height_m},
        )
        for item in summaries
        if item.site in sites
    )


def of_alerts(settings: Settings, alerts: Iterable[Row]) -> bytes:
    """Each stands at its station, or else at its site."""

    def properties(alert: Row) -> dict[str, Any]:
        spans = [
            *(alert.evidence.get("latest_depth_m") or [None] * 2),
            *(alert.evidence.get("latest_along_m") or [None] * 2),
        ]
        where = dict(zip(("top_m", "bottom_m", "along_from_m", "along_to_m"), spans, strict=True))
        return {key: alert._mapping[key] for key in _ALERT_KEYS} | where

    return _collection(
        _feature([settings.find_station(alert.station), settings.find_site(alert.site)], properties(alert))
        for alert in alerts
    )


def _feature(places: Sequence[Placed | None], properties: dict[str, Any]) -> dict[str, Any]:
    def first(key: str) -> Any:
        return next((value for place in places if place and (value := getattr(place, key)) is not None), None)

    geometry = {"type": "Point", "coordinates": first("degrees")} if first("degrees") else None
    east_m, north_m = first("position_m") or (None, None)
    local = {"chainage_m": first("chainage_m"), "east_m": east_m, "north_m": north_m}
    return {"type": "Feature", "geometry": geometry, "properties": properties | local}


def _collection(features: Iterable[dict[str, Any]]) -> bytes:
    def in_utc(time: datetime) -> str:
        return time.isoformat().replace("+00:00", "Z")

    return json.dumps({"type": "FeatureCollection", "features": list(features)}, indent=1, default=in_utc).encode()
