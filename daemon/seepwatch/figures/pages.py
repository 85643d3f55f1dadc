"""What is shown of a site, a station and a survey. The dashboard and the report draw the same sections."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from typing import Any

from seepwatch.drawing.panel import GREY, Panel, Section
from seepwatch.drawing.times import local, on_one_time_axis
from seepwatch.figures import bank
from seepwatch.figures import sites as site_figures
from seepwatch.figures import stations as station_figures
from seepwatch.kinds.registry import KINDS
from seepwatch.project import Project
from seepwatch.settings import Settings, Site, Station
from seepwatch.store import exclusions, gauges, jobs, measurements, sites, streams, surveys
from seepwatch.store.database import Connection, Row
from seepwatch.store.status import StationStatus, survey_counts

_HOW_TO_READ = (
    "Corrected means with weather and water level taken out. Bands and bars are 90% ranges; grey is unresolved."
)
_HEALTH_MINUTES = 360
_SIGNAL_MINUTES = 15
_HOURLY_SPAN = timedelta(days=14)
_STATION_STATES = {"ok": "✓ OK", "no data": "? No data", "silent": "◆ Silent", "overdue": "◆ Overdue"}


def site_sections(
    project: Project, db: Connection, site: Site, period: tuple[datetime, datetime] | None = None
) -> list[Section]:
    settings, assessment = project.settings, sites.load_assessment(db, site.id)
    panels, detection, local_period = [], [], local(settings, period) if period else None
    if assessment and assessment.trends:
        marks = site_figures.marks_of(settings, assessment)
        trends = sorted(assessment.trends, key=lambda trend: (trend.method not in ("resistivity", "vs"), trend.method))
        panels += [site_figures.change_panel(settings, site, trend, marks) for trend in trends]
        trends = [trend for trend in trends if trend.cell_along_m is None]  # a line's kind draws its sections
        panels += [site_figures.depth_time_panel(settings, site, assessment, trend, marks) for trend in trends]
        notes = [sites.describe_baseline(settings, assessment), *assessment.notes]
        notes += [
            f"New baseline from {settings.local(row.start_time)}, set by {row.set_by}: {row.reason}"
            for row in sites.baselines(db, site.id)
        ]
        as_measured = [replace(trend, change_percent=trend.measured_change_percent) for trend in trends]
        images = [site_figures.depth_time_panel(settings, site, assessment, trend, marks) for trend in as_measured]
        images = on_one_time_axis(
            [replace(panel, image=replace(panel.image, fade=None)) for panel in images if panel.image], local_period
        )
        layered = replace(assessment, trends=tuple(trends))
        detection = [
            Section("What this site can see", [site_figures.detectable_panel(site, layered)] if trends else [], notes),
            *([Section("Before the weather is taken out", images, stacked=True)] if images else []),
        ]
    panels += [panel for kind in KINDS.values() for panel in kind.site_panels(project, db, site)]
    weather = gauges.weather(db, settings, site, 86_400)
    panels += [site_figures.weather_panel(settings, quantity, daily) for quantity, daily in weather.items()]
    panels = on_one_time_axis(panels, local_period)
    along = bank.section_panels(settings, sites.states(db))
    return [
        Section(
            "Trends", panels, [_HOW_TO_READ if panels else "Nothing has been measured here in this time."], stacked=True
        ),
        *detection,
        *([Section("Along the bank", along)] if along else []),
        *(section for kind in KINDS.values() for section in kind.site_sections(project, db, site)),
    ]


def station_sections(project: Project, db: Connection, station: Station) -> list[Section]:
    settings = project.settings
    health = station_figures.health_panels(settings, streams.recent_health(db, station.id, _HEALTH_MINUTES))
    for name in measurements.quantities(db, station.id):
        health.append(
            station_figures.measurement_panel(settings, name, measurements.thinned(db, station.id, name, _HOURLY_SPAN))
        )
    hourly = station_figures.availability_panels(settings, streams.hourly_availability(db, station.id, _HOURLY_SPAN))
    signal = station_figures.envelope_panels(settings, streams.recent_windows(db, station.id, _SIGNAL_MINUTES))
    left_out = [
        f"Left out: {settings.local(row.start_time)} to {settings.local(row.end_time)}. {row.reason}"
        for row in exclusions.listed(db, station.id)
    ]
    sections = [Section("Health", hourly, left_out), Section("", health), Section("Signal", signal, stacked=True)]
    sections = [section for section in sections if section.panels or section.notes]
    sections += KINDS[station.kind].station_sections(project, db, station)
    return sections or [Section("", notes=["This station has sent no waveforms or telemetry."])]


def survey_sections(project: Project, db: Connection, visit: Row) -> list[Section]:
    station = project.settings.find_station(visit.station)
    sections = KINDS[station.kind].survey_sections(project, db, station, visit) if station else []
    own_jobs = jobs.of(db, visit.station, f"survey {visit.id}")
    warnings = [f"No result: {job.error}" for job in own_jobs if job.state == "failed"]
    warnings += [f"Left out of trends and alerts: {visit.excluded}"] if visit.excluded else []
    names = ", ".join(sorted(file.name for file in surveys.files(db, visit.id)))
    notes = [f"Survey {visit.id}, from {names}. Source of its time: {visit.time_source}."]
    notes += ["Its result is still being worked out."] if any(job.state != "failed" for job in own_jobs) else []
    return [Section("", notes=notes, warnings=warnings), *sections]


def set_against(sections: Sequence[Section], others: Sequence[Section], label: str) -> list[Section]:
    """Put another survey's readings and profile in grey under these, since two sets of axes would hide a change."""
    behind = {
        (section.title, panel.x_label, panel.y_label): replace(panel.series[0], name=label, colour=GREY, band=None)
        for section in others
        for panel in section.panels
        if panel.series and (panel.is_profile or panel.series[0].name == "Measured")
    }

    def joined(title: str, panel: Panel) -> Panel:
        other = None if panel.image else behind.get((title, panel.x_label, panel.y_label))
        return replace(panel, series=[other, *panel.series]) if other else panel

    return [replace(section, panels=[joined(section.title, p) for p in section.panels]) for section in sections]


def station_table(project: Project, db: Connection, stations: Sequence[StationStatus]) -> list[dict[str, Any]]:
    """Those in trouble first."""
    samples, visits = streams.samples_by_station(db), survey_counts(db, project.settings)
    return [
        {
            "Station": item.station.id,
            "State": _STATION_STATES[item.state],
            "Site": item.station.site,
            "Kind": item.station.kind,
            "Newest data": project.settings.local(item.newest_data_at) if item.newest_data_at else "",
            "Samples": f"{samples[item.station.id]:,}" if item.station.id in samples else "",
            "Surveys": visits.get(item.station.id, ""),
        }
        for item in sorted(stations, key=lambda item: item.state == "ok")
    ]


def history_table(settings: Settings, history: Sequence[Row]) -> list[dict[str, Any]]:
    return [{"When": settings.local(e.time), "What": e.event, "Who": e.who, "Note": e.note} for e in history]
