"""What was being watched and no longer can be: a series, a threshold's quantity, or a site whose check fails.

A thing is missed by the data that has come since, and not by the clock. A station that sends nothing at all is silent
or overdue, which `watch` says.
"""

import statistics
import zlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import pairwise
from typing import Any

from seepwatch.alerts import lifecycle
from seepwatch.alerts.lifecycle import Condition
from seepwatch.days import from_days
from seepwatch.project import Project
from seepwatch.rules.thresholds import CLOCK_SKEW
from seepwatch.settings import Site, StreamStation
from seepwatch.store import alerts, facts, identities, jobs, measurements, sites, status, streams, surveys
from seepwatch.store.database import Connection, Row

_SHORTEST_FOR_SERIES = timedelta(days=3)  # a stream gives evidence once a day
_SHORTEST_FOR_QUANTITY = timedelta(hours=1)
_UNTIL_RHYTHM_IS_KNOWN = timedelta(days=3)
_FEWEST_SURVEYS, _FEWEST_DAYS = 4, 2  # that make a series
_CAUSES = {
    "dv/v": "Its noise correlations are missing or too unlike the reference. A moved sensor can do that, and so can a "
    "large change in the ground. The station's page gives the reason.",
    "mt": "Its estimates are missing, or no longer resolve the watched depths. The station's page gives the reason.",
}
_OTHER_CAUSE = "Later surveys have not come, lack this series, or could not be used."


@dataclass(frozen=True)
class _Sighting:
    """When something was last seen, against the newest data that should have held it."""

    condition: Condition
    seen_at: datetime
    is_lost: bool


def check(project: Project, db: Connection) -> None:
    heard, standing = status.contacts(db), {alert.key: alert for alert in alerts.holding(db, rule="blind")}
    busy = jobs.targets_catching_up(db, project.now()) | streams.stations_importing(db)
    states, lost, unknown = sites.states(db), list(_failed_checks(project, db)), set(standing)
    retried = {job.target for job in jobs.being_retried(db) if job.kind == "assess"}
    unknown -= {f"assess {site.id}" for site in project.settings.site if site.id not in retried}
    sightings = [*_quantities(project, db, heard, busy)]
    for site in project.settings.site:
        if site.id in states and busy.isdisjoint([site.id, *(s.id for s in project.settings.stations_at(site.id))]):
            sightings += _series(project, db, site, states[site.id], heard)
    for sighting in sightings:
        alert = standing.get(sighting.condition.key)
        if sighting.is_lost:
            lost.append(sighting.condition)
        elif alert and sighting.seen_at > datetime.fromisoformat(alert.evidence["seen_at"]):  # only data ends it
            unknown.discard(alert.key)
    lifecycle.follow(project, db, "blind", lost, unknown)


def _failed_checks(project: Project, db: Connection) -> Iterator[Condition]:
    for job in {job.target: job for job in jobs.failed(db, "assess")}.values():
        title = f"The seepage check has failed at {job.target}"
        text = f"{job.error}\nWhat to do: See `seepwatch jobs`, and retry it or exclude the survey at fault."
        yield Condition("blind", f"assess {job.target}", project.now(), title, text, level="alarm", site=job.target)


def _quantities(project: Project, db: Connection, heard: Mapping[str, Row], busy: set[str]) -> Iterator[_Sighting]:
    settings, until = project.settings, project.now() + CLOCK_SKEW
    for station_id, quantity in dict.fromkeys((limit.station, limit.quantity) for limit in settings.threshold):
        station, is_inverted = settings.find_station(station_id), quantity in surveys.PROFILE_QUANTITIES
        is_computed = is_inverted or quantity in streams.HEALTH_QUANTITIES
        if not station or station_id not in heard or (is_computed and station_id in busy):
            continue
        if is_inverted and jobs.exists(db, station_id, "invert"):
            continue
        if not (times := measurements.newest_times(db, station_id, quantity, until, 20)):
            continue
        gaps = [later - earlier for later, earlier in pairwise(times)]
        patience = _UNTIL_RHYTHM_IS_KNOWN
        if len(gaps) > 1:  # the longest gap may have been an earlier outage
            patience = max(3 * sorted(gaps)[-2], _SHORTEST_FOR_QUANTITY)
        newest_at = surveys.newest_times(db, station_id, 1)[0] if is_inverted else heard[station_id].newest_data_at
        text = (
            f"Station {station_id} has sent other data, but no usable {quantity} since {settings.local(times[0])}. "
            "Its limit is not being checked.\nWhat to do: Check the sensor, and have it read by hand meanwhile."
        )
        condition = Condition(
            "blind",
            f"quantity {station_id} {quantity}",
            times[0] + patience,
            f"{quantity} at {station_id} is missing",
            text,
            site=station.site,
            station=station_id,
            evidence={"seen_at": times[0].isoformat()},
        )
        yield _Sighting(condition, times[0], min(newest_at, until) > times[0] + patience)


def _series(project: Project, db: Connection, site: Site, state: Row, heard: Mapping[str, Row]) -> Iterator[_Sighting]:
    settings, watched = project.settings, _watched(project, db, site, state)
    owners = {name: name.partition(" ")[0] for name in watched}
    newest_at = max((heard[owner].newest_data_at for owner in owners.values() if owner in heard), default=None)
    for name, about in watched.items():
        station, seen_at = settings.find_station(owners[name]), datetime.fromisoformat(about["seen_at"])
        has_left = owners[name] in heard and (station is None or station.site != site.id)
        if has_left and identities.retired(db, "station").get(owners[name]):
            continue
        patience = max(timedelta(days=2.5 * about["usual_days"]), _SHORTEST_FOR_SERIES)
        if overdue_after_days := getattr(station, "overdue_after_days", None):
            patience = max(timedelta(days=overdue_after_days), _SHORTEST_FOR_SERIES)
        cause = _CAUSES.get(about["method"], _OTHER_CAUSE)
        text = (
            f"Nothing from {name} has been judged since {settings.local(seen_at)}, so seepage that only it would show "
            f"at {site.label} goes unseen. {'Its station has left this site in the settings.' if has_left else cause}\n"
            "What to do: Find out why, and inspect the bank meanwhile. If it was meant, close this alert."
        )
        condition = Condition(
            "blind",
            f"series {site.id} {name}",
            project.now() if has_left else seen_at + patience,
            f"{name} no longer watches {site.label}",
            text,
            site=site.id,
            station=owners[name] if owners[name] in heard else None,
            evidence={"seen_at": "0001-01-01T00:00:00+00:00" if has_left else seen_at.isoformat()},
        )
        is_late = newest_at is not None and min(newest_at, project.now()) > seen_at + patience
        yield _Sighting(condition, seen_at, has_left or is_late)


def _watched(project: Project, db: Connection, site: Site, state: Row) -> dict[str, Any]:
    """The series of the site's assessment, and those of stations that have dropped out of it."""
    stamp = zlib.crc32(repr((*state, sites.newest_point_days(db, site.id))).encode())
    kept = facts.get(db, f"series of {site.id}") or {"series": {}}
    if kept.get("stamp") == stamp:  # an assessment is too large to read at every turn
        return dict(kept["series"])
    assessment = sites.load_assessment(db, site.id, newest=10)
    trends = {trend.name: trend for trend in assessment.trends if len(trend.time_days)} if assessment else {}
    present = {name.partition(" ")[0] for name in trends}
    series = {n: about for n, about in kept["series"].items() if n in trends or n.partition(" ")[0] not in present}
    for name, trend in trends.items():
        is_stream = isinstance(project.settings.find_station(name.partition(" ")[0]), StreamStation)
        if len(days := trend.time_days[-10:].tolist()) >= (_FEWEST_DAYS if is_stream else _FEWEST_SURVEYS):
            usual_days = statistics.median(later - earlier for earlier, later in pairwise(days))
            series[name] = {"method": trend.method, "usual_days": usual_days}
        if name in series:
            series[name]["seen_at"] = from_days(days[-1]).isoformat()
    facts.put(db, f"series of {site.id}", {"stamp": stamp, "series": series})
    return series
