"""Which checks new data calls for: a site's seepage check, and its station's thresholds."""

from datetime import datetime, timedelta

from seepwatch.days import BEGINNING, to_days
from seepwatch.project import Project
from seepwatch.store import facts, gauges, jobs, judgements, sites
from seepwatch.store.database import Connection

_WAIT_FOR_MORE = timedelta(seconds=3)


def check_site(project: Project, db: Connection, site_id: str, since: datetime = BEGINNING) -> None:
    """`since` is the earliest time of the evidence or weather that is new, changed or gone."""
    now = project.now()
    judgements.drop_checkpoints(db, site_id, to_days(since))
    jobs.enqueue(db, "assess", site_id, "", (min(since, now), now), now, _WAIT_FOR_MORE)


def weather_arrived(project: Project, db: Connection, station_id: str, earliest: datetime) -> None:
    """Weather can change the verdict only on measurements that came after it."""
    settings = project.settings
    for site in settings.site:
        if station_id in settings.weather_stations(site):
            gauges.remember(db, settings, site, station_id)
            if jobs.exists(db, site.id, "assess") or sites.is_judged_since(db, site.id, earliest):
                check_site(project, db, site.id, earliest)


def values_arrived(project: Project, db: Connection, station: str, earliest: datetime) -> None:
    """Go back for values that come later than the thresholds' next check would look."""
    keys = [limit.key for limit in project.settings.threshold if limit.station == station]
    read_to = (facts.get(db, "thresholds_read_to") or {}) if keys else {}
    if passed := [key for key in keys if read_to.get(key) and datetime.fromisoformat(read_to[key]) > earliest]:
        facts.put(db, "thresholds_read_to", read_to | dict.fromkeys(passed, earliest.isoformat()))
