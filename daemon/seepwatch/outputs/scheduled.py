"""Reports that go out by themselves, for each whole month or week. A copy of each stays in the project."""

import hashlib
from datetime import datetime, time, timedelta
from pathlib import Path
from typing import Any

from seepwatch import files
from seepwatch.alerts import lifecycle, services
from seepwatch.alerts.lifecycle import Condition
from seepwatch.drawing.times import Period
from seepwatch.errors import InputError
from seepwatch.project import Project
from seepwatch.settings import Report, Route
from seepwatch.store import facts, jobs
from seepwatch.store.database import first_line

_SETTLING = timedelta(hours=6)  # for the last day's data to be judged
_CHECKS_TAKE = timedelta(hours=1)
_RETRY_AFTER = timedelta(hours=1)


def send_due(project: Project) -> None:
    """Each recipient gets each report once. One that cannot be made or sent raises a warning, and is tried again."""
    with project.database.read() as db:
        before = facts.get(db, "reports sent") or {}
        checks = jobs.unfinished(db, "assess", "pick")
    if any(
        job.state != "failed" and project.now() - job.created_at < _CHECKS_TAKE
        for job in checks
        if job.data_start < project.now() - _SETTLING
    ):
        return  # a history has just come, and its verdict is worth the wait
    after, failures = {}, []
    for number, wanted in enumerate(project.settings.report, 1):
        key = hashlib.sha256(repr((wanted.sites, wanted.every, number)).encode()).hexdigest()[:12]
        after[key] = progress = _advance(project, wanted, before.get(key))
        if progress["error"]:
            text = f"{progress['error']}\nWhat to do: Check [[report]] number {number}. It is tried hourly."
            failures.append(Condition("report", key, project.now(), "A scheduled report has not been sent", text))
    if after != before:
        with project.database.write() as db:
            facts.put(db, "reports sent", after)
            lifecycle.follow(project, db, "report", failures)


def _start_of(project: Project, every: str, moment: datetime) -> datetime:
    day = moment.astimezone(project.settings.zone).date()
    first = day.replace(day=1) if every == "month" else day - timedelta(days=day.weekday())
    return datetime.combine(first, time(), project.settings.zone)


def _advance(project: Project, wanted: Report, progress: dict[str, Any] | None) -> dict[str, Any]:
    """`from` is where the next report starts, so one after an outage covers all that was missed."""
    now = project.now()
    end = _start_of(project, wanted.every, now - _SETTLING)
    last_start = _start_of(project, wanted.every, end - timedelta(days=1))
    progress = progress or {"from": last_start.isoformat(), "error": None}
    start = datetime.fromisoformat(progress["from"])
    if start >= end or (progress["error"] and abs(now - datetime.fromisoformat(progress["tried_at"])) < _RETRY_AFTER):
        return progress
    reached = list(progress["reached"]) if progress.get("until") == end.isoformat() else []
    try:
        error = _make_and_send(project, wanted, (start, end - timedelta(seconds=1)), reached)
    except Exception as fault:  # a report is no reason to call the whole daemon broken
        error = str(fault) if isinstance(fault, InputError) else f"It could not be made: {first_line(fault)}"
    if error:
        return progress | {"error": error, "tried_at": now.isoformat(), "until": end.isoformat(), "reached": reached}
    return {"from": end.isoformat(), "error": None}


def _make_and_send(project: Project, wanted: Report, period: Period, reached: list[str]) -> str | None:
    """Return why it failed. Those who got it are added to `reached`."""
    from seepwatch.outputs.report import report

    sites = [site for site in project.settings.site if wanted.sites is None or site.id in wanted.sites]
    if not sites:
        return "There is no site to report on."
    made, span = report(project, sites, period), "{:%Y-%m-%d} to {:%Y-%m-%d}".format(*period)
    path = project.folder / "reports" / Path(f"{span} {' '.join(wanted.sites or ['all'])[:100]}.html".replace(" ", "_"))
    with files.replacing(path) as file:
        file.write(made.page.encode())
    everyone, errors = services.recipients(Route(url=wanted.url), project.folder) if wanted.url else (), []
    for recipient in (one for one in everyone if one.key not in reached):
        if error := recipient.send_file(f"{made.title}, {span}", f"{made.verdict}.", path):
            errors.append(services.numbered(error, recipient, everyone))
        else:
            reached.append(recipient.key)
    return "; ".join(errors) or None
