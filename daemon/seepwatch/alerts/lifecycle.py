"""The life of an alert. Every step goes in its history, and those that people must know of go to the outbox.

    open <-> acknowledged, shelved -> returned (to normal) -> closed

Only data, or a named person with a reason, ends an alert. Where anything else takes its evidence away, it stands,
with a `doubt` that says so. One that a person closed while its cause held has no `ended_at` until the cause ends.
"""

import logging
import math
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import Any

from seepwatch.alerts import outbox
from seepwatch.errors import InputError
from seepwatch.project import Project
from seepwatch.settings import Level
from seepwatch.store import alerts
from seepwatch.store.database import Connection, Row

log = logging.getLogger(__name__)

FINDINGS = {"seepage": "seepage", "works": "works", "instrument": "a fault of an instrument", "nothing": "nothing"}
"""What a person may have found, and its words."""
_SYSTEM = "seepwatch"
_LONGEST_SHELVING = timedelta(days=90)
_GROWTH_TO_REOPEN = 1.25  # more than an unchanged anomaly's size wanders from one survey to the next


@dataclass(frozen=True)
class Condition:
    """What a rule finds wrong. `key` tells it from the rule's other findings. Times are the data's."""

    rule: str
    key: str
    opened_at: datetime
    title: str
    text: str
    level: Level = "warning"
    site: str | None = None
    station: str | None = None
    ended_at: datetime | None = None
    evidence: dict[str, Any] = field(default_factory=dict)

    @property
    def news_at(self) -> datetime:
        """When it reached its level."""
        alarm_at = self.evidence.get("alarm_at")
        return datetime.fromisoformat(alarm_at) if alarm_at else self.opened_at


def follow(
    project: Project, db: Connection, rule: str, holding: Iterable[Condition], unknown: Collection[str] = ()
) -> None:
    """Bring a rule's alerts in line with the conditions that hold now. Those with `unknown` keys are left alone."""
    stored = {alert.key: alert for alert in alerts.holding(db, rule=rule) if alert.seen_at is None}
    for condition in holding:
        if alert := stored.pop(condition.key, None):
            update(project, db, alert, condition)
        else:
            open_alert(project, db, condition)
    for key, alert in stored.items():
        if key not in unknown and (rule == "settings" or not _left_the_settings(project, alert)):
            end(project, db, alert, project.now())


def open_alert(project: Project, db: Connection, condition: Condition) -> Row:
    now = project.now()
    alert = alerts.add(db, **vars(condition), state="open", notified_at=now, raised_at=now)
    _record(project, db, alert, "opened", f"As {condition.level}.", evidence=_evidence_of(alert))
    if condition.ended_at:
        end(project, db, alert, condition.ended_at, is_first_news=True)
    else:
        _announce(project, db, alert, condition.level.upper(), condition.news_at, is_urgent=_is_grave(alert))
    return alert


def update(project: Project, db: Connection, before: Row, condition: Condition) -> None:
    """Keep an alert's words and evidence current, and act on a change of level, or on its end."""
    values = {name: getattr(condition, name) for name in ("level", "title", "text", "evidence", "site")}
    alert = before
    if any(before._mapping[name] != value for name, value in values.items()):
        alert = alerts.change(db, before.id, **values)
    if alert.doubt and not _left_the_settings(project, alert):
        alert = alerts.change(db, alert.id, doubt=None)
        _record(project, db, alert, "noted", "Its rule follows it again.")
    if alert.level != before.level:
        event = "escalated" if alert.level == "alarm" else "revised"
        _record(project, db, alert, event, f"From {before.level} to {alert.level}.", evidence=_evidence_of(alert))
    is_graver = (before.level, alert.level) == ("warning", "alarm")
    if condition.ended_at:
        end(project, db, alert, condition.ended_at, is_first_news=is_graver)
    elif alert.state in alerts.ACTIVE:
        if is_graver:
            _demand_attention(project, db, alert, "Now an ALARM", condition.news_at)
    elif alert.ended_at or alert.state == "withdrawn":
        reopen(project, db, alert, "The data shows it again.")
    elif is_graver or _has_grown(db, alert):
        reopen(project, db, alert, "The change has grown since it was closed.")


def _size(evidence: Mapping[str, Any]) -> float:
    """As the rule gives it, or else the largest change in any method's readings, in percent."""
    findings = [found for found in evidence.get("findings", ()) if found["agrees"]]
    changes = [abs(found.get("readings_percent") or found["change_percent"][1]) for found in findings]
    return float(evidence.get("size") or max(filter(math.isfinite, changes), default=0))


def _has_grown(db: Connection, alert: Row) -> bool:
    if not (size := _size(alert.evidence)):
        return False
    closing = [event for event in alerts.history(db, alert.id) if event.event == "closed"][-1]
    return size > _GROWTH_TO_REOPEN * _size(closing.evidence or {})


def redate(project: Project, db: Connection, alert: Row, opened_at: datetime) -> Row:
    local = project.settings.local
    _record(project, db, alert, "revised", f"Opens at {local(opened_at)}, not {local(alert.opened_at)}.")
    return alerts.change(db, alert.id, opened_at=opened_at)


def reopen(project: Project, db: Connection, alert: Row, note: str, who: str = _SYSTEM) -> None:
    _record(project, db, alert, "reopened", note, who, _evidence_of(alert))
    _demand_attention(project, db, alert, f"{alert.level.upper()} again", project.now(), note)


def escalate(project: Project, db: Connection, alert: Row, note: str) -> None:
    """A further limit is broken. Its action must be heard, though the alert's level is as it was."""
    _record(project, db, alert, "escalated", note, evidence=_evidence_of(alert))
    _demand_attention(project, db, alert, f"{alert.level.upper()}, at a further limit", project.now())


def end(project: Project, db: Connection, alert: Row, ended_at: datetime, *, is_first_news: bool = False) -> None:
    """The data shows that its cause is over. With `is_first_news`, nobody has heard of it at this level."""
    if alert.state in ("returned", "closed"):
        alerts.change(db, alert.id, ended_at=ended_at, doubt=None)
        if not is_first_news:
            return
    state = "returned" if alert.rule in alerts.ABOUT_THE_BANK else "closed"
    alert = alerts.change(db, alert.id, state=state, ended_at=ended_at, shelved_until=None, doubt=None)
    note = f"This ended at {project.settings.local(ended_at)}."
    _record(project, db, alert, "returned", note)
    if state == "closed":
        _record(project, db, alert, "closed", "")
    is_urgent = is_first_news and alert.level == "alarm" and project.now() - ended_at <= outbox.OLD_NEWS
    headline = "Came and went" if is_first_news else "Ended"
    _announce(project, db, alert, headline, ended_at, f"{note} It read:", is_urgent=is_urgent)


def withdraw(project: Project, db: Connection, alert: Row) -> None:
    note = "With the data that came late or was excluded, this alert would not have opened."
    _record(project, db, alert, "withdrawn", note)
    was_active = alert.state in alerts.ACTIVE
    alert = alerts.change(db, alert.id, state="withdrawn", shelved_until=None)
    if was_active:
        _announce(project, db, alert, "Withdrawn", None, f"{note} It read:")


def doubt(project: Project, db: Connection, alert: Row, why: str) -> None:
    """Say that an alert stands although its evidence is gone. Nobody is called: the bank is as it was."""
    if alert.state in alerts.ACTIVE and not alert.doubt:
        note = f"{why} The alert stands until data ends it or a person closes it."
        _record(project, db, alerts.change(db, alert.id, doubt=note), "noted", note)


def note(project: Project, db: Connection, alert: Row, text: str, who: str = _SYSTEM) -> None:
    _record(project, db, alert, "noted", text, who)


def _left_the_settings(project: Project, alert: Row) -> str | None:
    if alert.site and not project.settings.find_site(alert.site):
        return f"Site {alert.site} is no longer in the settings."
    if alert.station and not project.settings.find_station(alert.station):
        return f"Station {alert.station} is no longer in the settings."
    return None


def tend(project: Project, db: Connection) -> None:
    """Note what has lost its site or station, end shelving that is over, and repeat what nobody has acknowledged."""
    now, interval = project.now(), timedelta(hours=project.settings.alerts.remind_after_hours)
    for alert in alerts.listed(db, states=alerts.ACTIVE):
        if why := _left_the_settings(project, alert):
            doubt(project, db, alert, why)
        if alert.state == "shelved" and alert.shelved_until <= now:
            _record(project, db, alert, "unshelved", "Its time on the shelf is over.")
            _demand_attention(project, db, alert, f"{alert.level.upper()} still stands", now)
        elif alert.state == "open" and abs(now - alert.notified_at) >= interval:
            _record(project, db, alert, "reminded", "")
            headline = f"{alert.level.upper()} not yet acknowledged"
            _announce(project, db, alert, headline, None, is_urgent=alert.level == "alarm")


def acknowledge(project: Project, alert_id: int, who: str, note: str) -> None:
    """Stop the reminders and the escalation. A rise to alarm starts them again."""
    with project.database.write() as db:
        alert = _in_hand(db, alert_id, who, alerts.ACTIVE, "acknowledged")
        alerts.change(db, alert_id, state="acknowledged", shelved_until=None)
        _record(project, db, alert, "acknowledged", note, who)
        if alert.state == "open":
            _announce(project, db, alert, "In hand", project.now(), f"{who} has this in hand. {note}", is_brief=True)


def shelve(project: Project, alert_id: int, until: datetime, who: str, note: str) -> None:
    """Set an alert aside until a time, when it comes back. A rise to alarm brings it back at once."""
    if not project.now() < until <= project.now() + _LONGEST_SHELVING:
        raise InputError(f"Shelve it until a time in the next {_LONGEST_SHELVING.days} days.")
    with project.database.write() as db:
        alert = _in_hand(db, alert_id, who, alerts.ACTIVE, "shelved")
        alerts.change(db, alert_id, state="shelved", shelved_until=until)
        words = f"{project.settings.local(until)}. {note.strip() or 'No reason was given.'}"
        _record(project, db, alert, "shelved", f"Until {words}", who)
        preface = f"{who} has shelved this until {words}\nThe {alert.level.upper()} still stands, and reads:"
        _announce(project, db, alert, "Shelved", project.now(), preface, is_urgent=alert.level == "alarm")


def close(project: Project, alert_id: int, who: str, note: str, found: str | None = None) -> None:
    """One that stands needs what was `found` and a note, and reopens if its change grows."""
    if found is not None and found not in FINDINGS:
        raise InputError(f'What was found is one of {", ".join(FINDINGS)}, not "{found}".')
    with project.database.write() as db:
        alert = _in_hand(db, alert_id, who, ("returned", *alerts.ACTIVE), "closed")
        has_no_site = alert.site and not project.settings.find_site(alert.site)  # so nothing is left to inspect
        if alert.state in alerts.ACTIVE and not (has_no_site or (found and note.strip())):
            raise InputError(
                f"Alert {alert_id} cannot be closed while its cause holds, unless you say what was found "
                f"(--found {'|'.join(FINDINGS)}) and give a --note. Or acknowledge or shelve it."
            )
        close_as(project, db, alert, who, f"Found: {FINDINGS[found]}. {note}" if found else note, found)


def close_as(project: Project, db: Connection, alert: Row, who: str, note: str, found: str | None = None) -> None:
    closed = alerts.change(db, alert.id, state="closed", found=found, shelved_until=None)
    _record(project, db, closed, "closed", note.strip(), who, _evidence_of(closed))
    if alert.state in alerts.ACTIVE:
        _announce(project, db, closed, "Closed", project.now(), f"{who} has closed this. {note.strip()}\nIt read:")


def end_by_baseline(project: Project, db: Connection, alert: Row, baseline: Row) -> None:
    ended = alerts.change(db, alert.id, ended_at=max(baseline.start_time, alert.opened_at), doubt=None)
    if alert.state not in alerts.ACTIVE:
        return
    alerts.change(db, alert.id, state="returned", shelved_until=None)
    words = f"a new baseline from {project.settings.local(baseline.start_time)}: {baseline.reason}"
    _record(project, db, ended, "returned", f"Ended by {words}", baseline.set_by, {"baseline": baseline.id})
    preface = f"The readings did not end this {alert.level.upper()}. {baseline.set_by} has set {words}\nIt read:"
    _announce(project, db, ended, "Ended by a new baseline", project.now(), preface, is_urgent=alert.level == "alarm")


def _in_hand(db: Connection, alert_id: int, who: str, states: Collection[str], action: str) -> Row:
    if not who.strip():
        raise InputError("Give your name, for the alert's history.")
    if (alert := alerts.get(db, alert_id)) is None:
        raise InputError(f"There is no alert {alert_id}. `seepwatch alerts` lists them.")
    if alert.state not in states:
        raise InputError(f"Alert {alert_id} is {alert.state}, so it cannot be {action}.")
    return alert


def _is_grave(alert: Row) -> bool:
    return bool(alert.level == "alarm" or alert.rule == "seepage")


def _demand_attention(
    project: Project, db: Connection, alert: Row, headline: str, news_at: datetime, preface: str = ""
) -> None:
    cleared = dict.fromkeys(("ended_at", "shelved_until", "found"))
    alert = alerts.change(db, alert.id, state="open", raised_at=project.now(), **cleared)
    _announce(project, db, alert, headline, news_at, preface, is_urgent=_is_grave(alert))


def _announce(
    project: Project,
    db: Connection,
    alert: Row,
    headline: str,
    news_at: datetime | None,
    preface: str = "",
    *,
    is_urgent: bool = False,
    is_brief: bool = False,
) -> None:
    about = {"alert": alert.id, "site": alert.site, "station": alert.station}
    log.warning("Alert %d, %s: %s", alert.id, headline, alert.title, extra=about)
    alerts.change(db, alert.id, notified_at=project.now())
    body = "\n\n".join(filter(None, [preface.strip(), *(() if is_brief else (alert.text, alert.doubt))]))
    outbox.post(project, db, alert, headline, body, news_at, is_urgent)


def _evidence_of(alert: Row) -> dict[str, Any]:
    return {"text": alert.text, **alert.evidence}


def _record(
    project: Project,
    db: Connection,
    alert: Row,
    event: str,
    note: str,
    who: str = _SYSTEM,
    evidence: Mapping[str, Any] | None = None,
) -> None:
    alerts.add_event(db, alert_id=alert.id, time=project.now(), event=event, who=who, note=note, evidence=evidence)
