"""One self-contained HTML page about a site and a period, made to print."""

import base64
from collections.abc import Iterator
from datetime import datetime
from html import escape

from seepwatch.contracts.task import provenance
from seepwatch.drawing import static
from seepwatch.drawing.panel import Section
from seepwatch.figures import pages
from seepwatch.kinds.registry import KINDS
from seepwatch.project import Project
from seepwatch.settings import Site
from seepwatch.store import alerts, jobs, overview, status, surveys
from seepwatch.store.database import Connection

_STYLE = """
body { font: 11pt/1.45 system-ui, sans-serif; max-width: 190mm; margin: 1em auto; padding: 0 1em; color: #111; }
h2 { font-size: 13pt; margin: 1.4em 0 .4em; border-bottom: 1px solid #999; break-after: avoid; }
p { white-space: pre-line; margin: .4em 0; } .warning { font-weight: 600; }
img { width: 100%; } img, tr { break-inside: avoid; }
table { border-collapse: collapse; width: 100%; font-size: 9.5pt; }
td, th { text-align: left; vertical-align: top; padding: .2em .6em .2em 0; border-bottom: 1px solid #ddd; }
@page { margin: 15mm; }
"""
_PANELS_A_PICTURE = 3  # so that a picture fits on a page


def report(project: Project, site: Site, start: datetime, end: datetime) -> str:
    with project.database.read() as db:
        sections = list(_sections(project, db, site, start, end))
    title = escape(f"{'Simulated data: ' if project.settings.simulated else ''}Seepage report for {site.label}")
    head = f'<meta charset="utf-8"><meta name="viewport" content="width=device-width"><title>{title}</title>'
    body = "\n".join(part for section in sections for part in _html(section))
    return f'<!doctype html>\n<html lang="en">{head}<style>{_STYLE}</style>\n<h1>{title}</h1>\n{body}\n</html>\n'


def _sections(project: Project, db: Connection, site: Site, start: datetime, end: datetime) -> Iterator[Section]:
    settings, local, now = project.settings, project.settings.local, project.now()
    stations = [item for item in status.stations(db, settings, now) if item.station.site == site.id]
    (summary,) = [item for item in overview.site_summaries(db, settings, stations, now) if item.site == site]
    doubts = [] if status.daemon(db, now).is_running else ["The daemon is not running."]
    doubts += ["Newer data is still to be judged."] if jobs.of(db, site.id, "") else []
    since = f"the time from {local(start)} " if start.year > 1970 else "all data "
    yield Section(
        "",
        warnings=[f"As of {local(now)}: {summary.state}. {summary.why}", *doubts],
        notes=[
            f"This report covers {since}until {local(end)}, and was made by Seepwatch {provenance()['version']}. "
            "It advises an engineer: no alert does not mean safe."
        ],
    )
    raised = [a for a in alerts.listed(db, site=site.id) if a.opened_at <= end and (a.ended_at or end) >= start]
    listing = [{"Began": local(a.opened_at), "Level": a.level, "State": a.state, "What": a.title} for a in raised]
    yield Section("Alerts", notes=[] if raised else ["None in this period."], table=listing)
    for alert in raised:
        if alert.rule == "seepage" and alert.state != "withdrawn":
            yield Section(
                alert.title, notes=[alert.text], table=pages.history_table(settings, alerts.history(db, alert.id))
            )
    yield from pages.site_sections(project, db, site, (start, end))
    yield Section("Stations", table=pages.station_table(project, db, stations))
    for item in stations:
        visits = [row for row in surveys.listed(db, item.station.id) if start <= row.time <= end]
        if not (KINDS[item.station.kind].sends_surveys and visits):
            continue
        notes = [f"Left out: {local(row.time)}. {row.excluded}" for row in visits if row.excluded]
        newest = next((row for row in visits if not row.excluded), visits[0])
        yield Section(f"The last of {len(visits)} surveys from {item.station.id}, {local(newest.time)}", notes=notes)
        yield from pages.survey_sections(project, db, newest)


def _html(section: Section) -> Iterator[str]:
    if section.title:
        yield f"<h2>{escape(section.title)}</h2>"
    yield from (f'<p class="warning">{escape(text)}</p>' for text in section.warnings)
    yield from (f"<p>{escape(text)}</p>" for text in section.notes)
    for first in range(0, len(section.panels), _PANELS_A_PICTURE):
        panels = section.panels[first : first + _PANELS_A_PICTURE]
        columns = 1 if section.stacked or len(section.panels) == 1 else _PANELS_A_PICTURE
        picture = base64.b64encode(static.svg(panels, columns)).decode()
        titles = escape("; ".join(panel.title for panel in panels))
        yield f'<img alt="{titles}" src="data:image/svg+xml;base64,{picture}">'
    if section.table:
        heading = "".join(f"<th>{escape(key)}</th>" for key in section.table[0])
        rows = ("".join(f"<td>{escape(str(cell))}</td>" for cell in row.values()) for row in section.table)
        yield f"<table><thead><tr>{heading}</thead>{''.join(f'<tr>{row}' for row in rows)}</table>"
