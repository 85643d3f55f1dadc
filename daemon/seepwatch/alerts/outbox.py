"""Who is to be told. A message is stored in the same transaction as its alert; `delivery` sends it."""

from collections.abc import Collection, Iterator
from datetime import datetime, timedelta

from seepwatch.alerts import services
from seepwatch.errors import InputError
from seepwatch.project import Project
from seepwatch.settings import Route, Settings
from seepwatch.store import alerts
from seepwatch.store.database import Connection, Row

OLD_NEWS = timedelta(days=2)


def post(
    project: Project, db: Connection, alert: Row, headline: str, body: str, news_at: datetime | None, is_urgent: bool
) -> None:
    """Queue a message for each route that wants it. One about old data, or with no time, may join a summary."""
    told = {message.route for message in alerts.messages(db, alert.id)}  # these hear of it to the end
    is_old_news = news_at is None or project.now() - news_at > OLD_NEWS
    for name, route in project.settings.routes.items():
        if name in told or (_wants(project.settings, route, alert) and not route.escalate_after_minutes):
            _queue(project, db, alert, name, headline, body, is_old_news=is_old_news, is_urgent=is_urgent)


def _wants(settings: Settings, route: Route, alert: Row) -> bool:
    """Where no route covers a site, its alarms and the alert that says so go to them all."""
    is_alarm = alert.level == "alarm"
    is_stray = (is_alarm or alert.rule == "settings") and not settings.is_routed(alert.site)
    return (is_alarm or route.level == "warning") and (route.covers(alert.site) or is_stray)


def _queue(project: Project, db: Connection, alert: Row, route: str, headline: str, body: str, **more: object) -> None:
    settings, now = project.settings, project.now()
    alerts.add_message(
        db,
        alert_id=alert.id,
        route=route,
        level=alert.level,
        title=f"{'[Simulated] ' if settings.simulated else ''}{headline}: {alert.title}",
        body=f"{body}\n\n{settings.dashboard.address}/alerts?id={alert.id}",
        created_at=now,
        attempts=0,
        not_before=now,
        **more,
    )


def catch_up(project: Project) -> None:
    """Escalate, tell a standing alarm to routes and recipients that are new, and rehome what has lost its route."""
    routes = project.settings.routes
    with project.database.read() as db:
        untold = list(_untold(project, db))
        strays = [message for message in alerts.undelivered(db) if message.route not in routes]
    if not (untold or strays):
        return
    with project.database.write() as db:
        for message in strays:
            _rehome(project, db, message)
        for alert, name, reached in list(_untold(project, db)):
            headline = "ALARM still stands"
            if routes[name].escalate_after_minutes:
                headline, now = "ALARM that nobody has acknowledged", project.now()
                note = f"Nobody had acknowledged it, so {name} was told."
                alerts.add_event(db, alert_id=alert.id, time=now, event="passed on", who="seepwatch", note=note)
            body = "\n\n".join(filter(None, [alert.text, alert.doubt]))
            _queue(project, db, alert, name, headline, body, is_old_news=False, is_urgent=True, reached=sorted(reached))


def _untold(project: Project, db: Connection) -> Iterator[tuple[Row, str, Collection[str]]]:
    """Each standing alarm and route that has a recipient still to tell, with those who know."""
    settings, alarms = project.settings, alerts.listed(db, states=alerts.ACTIVE, level="alarm")
    messages = alerts.alarm_messages(db) if alarms else ()
    for name, route in settings.routes.items() if alarms else ():
        try:
            recipients = {recipient.key for recipient in services.recipients(route, project.folder)}
        except InputError:
            recipients = set()  # its first message will show the fault
        for alert in alarms:
            sent = [message for message in messages if message.alert_id == alert.id]
            own = [message for message in sent if message.route == name]
            if not _is_due(project, route, alert) or any(m.delivered_at is None or m.reached is None for m in own):
                continue  # the first release kept no recipients
            reached = {key for m in (own if route.escalate_after_minutes else sent) for key in m.reached or ()}
            if recipients - reached or not (own or recipients):
                yield alert, name, reached


def _is_due(project: Project, route: Route, alert: Row) -> bool:
    if minutes := route.escalate_after_minutes:
        is_unattended = alert.state == "open" and abs(project.now() - alert.raised_at) >= timedelta(minutes=minutes)
        return is_unattended and _wants(project.settings, route, alert)
    return _wants(project.settings, route, alert)


def _rehome(project: Project, db: Connection, message: Row) -> None:
    """To the first route that wants it and has not had it. With none, there is nobody left to tell."""
    settings, alert = project.settings, alerts.get(db, message.alert_id)
    assert alert
    had = {m.route for m in alerts.messages(db, alert.id) if (m.title, m.body) == (message.title, message.body)}
    for name, route in settings.routes.items():
        if name not in had and not route.escalate_after_minutes and _wants(settings, route, alert):
            alerts.change_message(db, message.id, route=name, error=None, not_before=project.now())
            return
    alerts.remove_message(db, message.id)
