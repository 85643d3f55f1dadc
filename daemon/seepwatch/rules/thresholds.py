"""An engineer's plain limits on any stored quantity."""

from collections.abc import Iterator
from datetime import datetime, timedelta
from itertools import groupby

from seepwatch.alerts import lifecycle
from seepwatch.alerts.lifecycle import Condition
from seepwatch.project import Project
from seepwatch.settings import Threshold
from seepwatch.store import alerts, facts, measurements, streams, surveys
from seepwatch.store.database import Connection

_CLOCK_SKEW = timedelta(minutes=10)  # a value dated further ahead waits for its time, and does not hide the present
_LOOK_BACK = timedelta(hours=6)  # from the newest value, so that one that comes late is still seen
_GOOD_TIMES_TO_END = 3  # the hysteresis: a value that hovers at its limit makes one alert


def check(project: Project, db: Connection) -> None:
    """Each threshold reads on from where it last stopped, so that a short excursion between checks is not missed."""
    limits = {limit.key: limit for limit in project.settings.threshold}
    read_to = facts.get(db, "thresholds_read_to") or {}
    reached = {key: _check_one(project, db, limit, read_to.get(key)) for key, limit in limits.items()}
    facts.put(db, "thresholds_read_to", reached)
    lifecycle.follow(project, db, "threshold", [], unknown=limits)  # those taken out of the settings end


def _check_one(project: Project, db: Connection, limit: Threshold, read_to: str | None) -> str | None:
    alert = alerts.newest(db, "threshold", limit.key)
    since = datetime.fromisoformat(read_to) if read_to else None
    if alert and alert.state in alerts.ACTIVE:
        since = datetime.fromisoformat(alert.evidence["last_beyond_at"])
    values = measurements.latest(db, limit.station, limit.quantity, _LOOK_BACK, since, project.now() + _CLOCK_SKEW)
    if alert and alert.state in alerts.ACTIVE:
        values = [(time, value) for time, value in values if since and time >= since]
    elif alert:
        values, alert = [(time, value) for time, value in values if time > alert.ended_at], None
    condition, good_times = None, 0
    for time, group in groupby(values, lambda item: item[0]):  # a health quantity has a value per channel
        if beyond := [value for _, value in group if _is_beyond(limit, value)]:
            opened_at = condition.opened_at if condition else alert.opened_at if alert else time
            condition, good_times = _describe(project, limit, opened_at, time, beyond[0]), 0
        elif (condition or alert) and (good_times := good_times + 1) == _GOOD_TIMES_TO_END:
            if alert:
                lifecycle.end(project, db, alert, time)
            elif condition:
                lifecycle.open_alert(project, db, Condition(**vars(condition) | {"ended_at": time}))
            condition = alert = None
    if condition and alert:
        lifecycle.update(project, db, alert, condition)
    elif condition:
        lifecycle.open_alert(project, db, condition)
    return values[-1][0].isoformat() if values else read_to


def _is_beyond(limit: Threshold, value: float) -> bool:
    return (limit.above is not None and value > limit.above) or (limit.below is not None and value < limit.below)


def _describe(project: Project, limit: Threshold, opened_at: datetime, time: datetime, value: float) -> Condition:
    station = project.settings.find_station(limit.station)
    side = f"above {limit.above:g}" if limit.above is not None and value > limit.above else f"below {limit.below:g}"
    return Condition(
        rule="threshold",
        key=limit.key,
        opened_at=opened_at,
        title=f"{limit.quantity} at {limit.station} is {side}",
        text=f"It read {value:g} at {project.settings.local(time)}.\nWhat to do: {limit.action}",
        level=limit.level,
        site=station.site if station else None,
        station=limit.station,
        evidence={"quantity": limit.quantity, "value": value, "last_beyond_at": time.isoformat()},
    )


def unmatched(project: Project, db: Connection) -> Iterator[str]:
    """A misspelt quantity would be a limit that never speaks."""
    for limit in project.settings.threshold:
        if limit.quantity in (*streams.HEALTH_QUANTITIES, *surveys.PROFILE_QUANTITIES):
            continue
        if (sent := measurements.quantities(db, limit.station)) and limit.quantity not in sent:
            yield f"[[threshold]] quantity: {limit.station} has sent no {limit.quantity}, only {', '.join(sent)}."
