"""An engineer's plain limits on any stored quantity."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from itertools import groupby

from seepwatch.alerts import lifecycle
from seepwatch.alerts.lifecycle import Condition
from seepwatch.project import Project
from seepwatch.settings import Threshold
from seepwatch.store import alerts, facts, measurements, streams, surveys
from seepwatch.store.database import Connection, Row

CLOCK_SKEW = timedelta(minutes=10)  # a value dated further ahead waits for its time, and does not hide the present
_LOOK_BACK = timedelta(hours=6)  # from the newest value, so that one that comes late is still seen
_GOOD_TIMES_TO_END = 3  # the hysteresis: a value that hovers at its limit makes one alert

_Values = Sequence[tuple[datetime, float]]


@dataclass(frozen=True)
class _Excursion:
    """`time` and `value` are of its last reading beyond the limit."""

    opened_at: datetime
    time: datetime
    value: float
    ended_at: datetime | None = None


def check(project: Project, db: Connection) -> None:
    """Each threshold reads on from where it last stopped, so that a short excursion between checks is not missed."""
    limits = {limit.key: limit for limit in sorted(project.settings.threshold, key=lambda one: one.level == "alarm")}
    for alert in alerts.holding(db, rule="threshold"):
        if alert.key not in limits:
            _follow_without_its_limit(project, db, alert)
    read_to = facts.get(db, "thresholds_read_to") or {}
    reached = {key: _check_one(project, db, limit, read_to.get(key)) for key, limit in limits.items()}
    if reached != read_to:
        facts.put(db, "thresholds_read_to", reached)


def _check_one(project: Project, db: Connection, limit: Threshold, read_to: str | None) -> str | None:
    known = alerts.listed(db, rule="threshold", key=limit.key)
    standing = next((alert for alert in known if alert.ended_at is None), None)
    running = _excursion_of(standing) if standing else None
    starts = [*([datetime.fromisoformat(read_to)] if read_to else []), *([running.time] if running else [])]
    values = _values(project, db, limit, min(starts, default=None))
    resume_at = running.time if running else max((alert.ended_at for alert in known), default=None)
    late = [value for value in values if resume_at and value[0] < resume_at]
    for excursion in _excursions(limit, late, None):
        if excursion.ended_at and not any(_overlap(alert, excursion) for alert in known):
            lifecycle.open_alert(project, db, _describe(project, limit, excursion))
    for excursion in _excursions(limit, values[len(late) :], running):
        condition = _describe(project, limit, excursion)
        if standing:  # no edit of the settings makes an alarm a warning
            level = "alarm" if standing.level == "alarm" else limit.level
            lifecycle.update(project, db, standing, replace(condition, level=level))
        elif excursion.time != resume_at:
            lifecycle.open_alert(project, db, condition)
        standing = None
    return values[-1][0].isoformat() if values else read_to


def _follow_without_its_limit(project: Project, db: Connection, alert: Row) -> None:
    """An edited limit that is still broken takes the alert over. Otherwise the limit that raised it still ends it."""
    own, running = _limit_of(alert), _excursion_of(alert)
    for limit in project.settings.threshold:
        is_heir = (limit.station, limit.quantity) == (own.station, own.quantity) and _excess(limit, running.value) > 0
        if is_heir and not alerts.holding(db, rule="threshold", key=limit.key):
            alerts.change(db, alert.id, key=limit.key)
            lifecycle.note(project, db, alert, f"Its limit is now {_side(limit, running.value)}.")
            return
    lifecycle.doubt(project, db, alert, "Its limit has been changed, or taken out of the settings.")
    values = [value for value in _values(project, db, own, running.time) if value[0] >= running.time]
    excursion = next(_excursions(own, values, running))
    if excursion.ended_at:
        lifecycle.end(project, db, alert, excursion.ended_at)
    elif excursion != running:
        described = _describe(project, own, excursion)
        alerts.change(db, alert.id, text=described.text, evidence=described.evidence)


def _values(project: Project, db: Connection, limit: Threshold, since: datetime | None) -> _Values:
    return measurements.latest(db, limit.station, limit.quantity, _LOOK_BACK, since, project.now() + CLOCK_SKEW)


def _excursions(limit: Threshold, values: _Values, running: _Excursion | None) -> Iterator[_Excursion]:
    good_times = 0
    for time, group in groupby(values, lambda item: item[0]):  # a health quantity has a value per channel
        worst = max((value for _, value in group), key=lambda value: _excess(limit, value))
        if _excess(limit, worst) > 0:
            running, good_times = _Excursion(running.opened_at if running else time, time, worst), 0
        elif running and (good_times := good_times + 1) == _GOOD_TIMES_TO_END:
            yield replace(running, ended_at=time)
            running = None
    if running:
        yield running


def _overlap(alert: Row, excursion: _Excursion) -> bool:
    is_after = alert.ended_at is not None and excursion.opened_at > alert.ended_at
    return not is_after and (excursion.ended_at or excursion.time) >= alert.opened_at


def _excursion_of(alert: Row) -> _Excursion:
    return _Excursion(
        alert.opened_at, datetime.fromisoformat(alert.evidence["last_beyond_at"]), alert.evidence["value"]
    )


def _limit_of(alert: Row) -> Threshold:
    """As it was when the alert was last judged. The first release kept it only in the key."""
    if not (limit := alert.evidence.get("limit")):
        bounds = re.findall(r" (below|above) ([-+.e\d]+)(?= above|$)", alert.key)
        limit = dict(bounds, quantity=alert.evidence["quantity"], action=alert.text.partition("What to do: ")[2])
    return Threshold.model_validate(limit | {"station": alert.station})


def _excess(limit: Threshold, value: float) -> float:
    """How far it is beyond the limit: positive only if it is."""
    excesses = [sign * (value - bound) for sign, bound in ((1, limit.above), (-1, limit.below)) if bound is not None]
    return max(excesses)


def _side(limit: Threshold, value: float) -> str:
    return f"above {limit.above:g}" if limit.above is not None and value > limit.above else f"below {limit.below:g}"


def _describe(project: Project, limit: Threshold, excursion: _Excursion) -> Condition:
    station, time, value = project.settings.find_station(limit.station), excursion.time, excursion.value
    return Condition(
        rule="threshold",
        key=limit.key,
        opened_at=excursion.opened_at,
        title=f"{limit.quantity} at {limit.station} is {_side(limit, value)}",
        text=f"It read {value:g} at {project.settings.local(time)}.\nWhat to do: {limit.action}",
        level=limit.level,
        site=station.site if station else None,
        station=limit.station,
        ended_at=excursion.ended_at,
        evidence={
            "quantity": limit.quantity,
            "value": value,
            "last_beyond_at": time.isoformat(),
            "size": _excess(limit, value),
            "limit": limit.model_dump(mode="json", exclude={"station"}, exclude_none=True),
        },
    )


def unmatched(project: Project, db: Connection) -> Iterator[str]:
    """A misspelt quantity would be a limit that never speaks."""
    for limit in project.settings.threshold:
        if limit.quantity in (*streams.HEALTH_QUANTITIES, *surveys.PROFILE_QUANTITIES):
            continue
        if (sent := measurements.quantities(db, limit.station)) and limit.quantity not in sent:
            yield f"[[threshold]] quantity: {limit.station} has sent no {limit.quantity}, only {', '.join(sent)}."
