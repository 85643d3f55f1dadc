"""Each site in a word and a sentence. It is Normal only up to data that was judged, and while that is fresh."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta

from seepwatch.settings import Settings, Site, SurveyStation
from seepwatch.store import alerts, jobs, sites, status
from seepwatch.store.database import Connection, Row
from seepwatch.store.status import StationStatus

STATES = ("alarm", "warning", "blind", "sensor", "no data", "learning", "normal")
"""Worst first."""
_NOT_JUDGED = ("reflection", "environment", "instrument")  # kinds that give the seepage rule no series
_STREAMS_STALE_AFTER = timedelta(days=3)  # they give evidence once a day
_FIRST_SURVEYS_STALE_AFTER = timedelta(days=90)  # until a crew's rhythm is known
_CHECK_TAKES = timedelta(minutes=2)  # a running daemon is given this long, or every arrival would blank the state


@dataclass(frozen=True)
class SiteSummary:
    """`judged_at` is the time of the last data that the seepage rule judged."""

    site: Site
    state: str
    why: str
    notes: Sequence[str]
    late_stations: Sequence[StationStatus]
    judged_at: datetime | None = None


def site_summaries(
    db: Connection, settings: Settings, stations: Sequence[StationStatus], now: datetime
) -> list[SiteSummary]:
    """Worst first."""
    assessed, holding, unjudged = sites.states(db), alerts.holding(db), _unjudged(db, settings, now)
    summaries = []
    for site in settings.site:
        own, assessment = [item for item in stations if item.station.site == site.id], assessed.get(site.id)
        late = [item for item in own if item.state in ("silent", "overdue")]
        raised = sorted((alert for alert in holding if alert.site == site.id), key=lambda alert: alert.rule)
        answers = [*(_of_alert(settings, alert, assessment) for alert in raised), unjudged.get(site.id)]
        answers += [_of_assessment(settings, assessment, own, now)]
        state, why = min(filter(None, answers), key=lambda answer: STATES.index(answer[0]))
        unread = [i.station.id for i in late if any(limit.station == i.station.id for limit in settings.threshold)]
        if unread and state == "normal":
            state, why = "blind", f"Nothing comes from {unread[0]}, so its limits are not being checked."
        if state == "normal" and assessment and (name := sites.passed_over(db, site.id, assessment.newest_data_at)):
            state, why = "blind", f"The newest data from {name} could not be judged. {why}"
        notes = [note for note in (assessment.notes if assessment else ()) if note != why]
        notes += dict.fromkeys(alert.doubt for alert in raised if alert.doubt and alert.state in alerts.ACTIVE)
        summaries.append(SiteSummary(site, state, why, notes, late, assessment.newest_data_at if assessment else None))
    return sorted(summaries, key=lambda summary: STATES.index(summary.state))


def _unjudged(db: Connection, settings: Settings, now: datetime) -> dict[str, tuple[str, str]]:
    grace = _CHECK_TAKES if status.daemon(db, now).is_running else None
    found = {}
    for job in sorted(jobs.unfinished(db, "assess", "pick"), key=lambda job: job.state == "failed"):
        station = settings.find_station(job.target) if job.kind == "pick" else None
        if job.state == "failed" and job.kind == "assess":
            found[job.target] = "blind", "The seepage check has failed, so nothing is known."
        elif job.state != "failed" and (grace is None or job.error or abs(now - job.created_at) > grace):
            found[station.site if station else job.target] = "no data", "The newest data is still to be judged."
    return found


def _of_alert(settings: Settings, alert: Row, assessment: Row | None) -> tuple[str, str] | None:
    since = f"{alert.title}, since {settings.local(alert.opened_at)}."
    if alert.state in alerts.ACTIVE:
        if alert.rule in alerts.ABOUT_THE_BANK:
            return alert.level, since
        return (alert.rule, since) if alert.rule in ("blind", "sensor") else None
    is_shown = alert.rule == "threshold" and any(limit.key == alert.key for limit in settings.threshold)
    if is_shown or (alert.rule == "seepage" and assessment and assessment.state in ("warning", "alarm")):
        if alert.found == "seepage":
            return "warning", f"Seepage was found, and the readings still show it: {since}"
        return "blind", f"Its alert was closed, but the readings still show a change that may hide another: {since}"
    return None


def _of_assessment(
    settings: Settings, assessment: Row | None, stations: Sequence[StationStatus], now: datetime
) -> tuple[str, str]:
    if assessment is None or assessment.state == "no data":
        return "no data", "No measurements of the bank have been judged yet."
    judged_at, note = assessment.newest_data_at, next(iter(assessment.notes), None)
    if judged_at and now - judged_at > max(map(_stale_after, stations), default=_STREAMS_STALE_AFTER):
        return "no data", f"Nothing has measured the bank since {settings.local(judged_at)}."
    if assessment.state == "normal" and judged_at:
        return "normal", f"No change beyond what weather explains, up to {settings.local(judged_at)}."
    if assessment.state == "learning":
        if not any(item.state == "ok" for item in stations if item.station.kind not in _NOT_JUDGED):
            return "no data", "Measurements of the bank stopped before what is normal here was learned."
        return "learning", note or "Still learning what is normal here."
    if assessment.state == "sensor":
        return "sensor", note or "A change is put down to an instrument."
    if assessment.state in ("warning", "alarm"):  # its alert, if it stands, says more
        return "no data", "The last check showed a change, and the next is still to come."
    return "blind", note or "The newest data could not be judged."


def _stale_after(item: StationStatus) -> timedelta:
    if item.state != "ok" or item.station.kind in _NOT_JUDGED:
        return _STREAMS_STALE_AFTER
    usual = _FIRST_SURVEYS_STALE_AFTER if isinstance(item.station, SurveyStation) else _STREAMS_STALE_AFTER
    return max(item.patience or usual, _STREAMS_STALE_AFTER)


def headline(summaries: Sequence[SiteSummary], standing: Sequence[Row], is_watching: bool) -> str:
    """It says that there is no sign of seepage only if every site could have seen one."""
    states = {summary.site.id: summary.state for summary in summaries}
    for alert in sorted(standing, key=lambda alert: alert.level != "alarm"):
        if alert.rule in alerts.ABOUT_THE_BANK:  # its site may have left the settings
            states.setdefault(alert.site or alert.station, alert.level)
    worst = min(states.values(), key=STATES.index, default=None)
    if worst is None or (not is_watching and worst not in ("alarm", "warning")):
        return "The bank is not being watched"
    if worst == "normal" and any(alert.level == "alarm" for alert in standing):
        return next(str(alert.title) for alert in standing if alert.level == "alarm")
    named = [site_id for site_id, state in states.items() if state == worst]
    names = ", ".join(named) if len(named) <= 4 else f"{len(named)} sites"
    return {
        "alarm": f"Visit {names} today",
        "warning": f"Plan a visit to {names}",
        "blind": f"Seepage could go unseen at {names}",
        "sensor": f"Check the instruments at {names}",
        "no data": f"Nothing is known about {names}",
        "learning": f"Too early to tell at {names}: still learning",
        "normal": "No sign of seepage",
    }[worst]
