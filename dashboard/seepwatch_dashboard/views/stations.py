"""Are the stations working?"""

from datetime import datetime

import streamlit as st

from seepwatch.figures import pages
from seepwatch.operations.exclude import exclude_span, include_span
from seepwatch.project import Project
from seepwatch.settings import EnvironmentStation, Station, StreamStation
from seepwatch.store import exclusions, status
from seepwatch_dashboard.widgets import (
    acting,
    choose,
    current_project,
    is_operator,
    live,
    plain,
    show_sections,
    signature,
    table,
)


def show() -> None:
    project = current_project()
    stations = {s.id: s for s in sorted(project.settings.station, key=lambda s: not isinstance(s, StreamStation))}
    if not stations:
        st.write("There are no stations yet. Add one to `seepwatch.toml`.")
        return
    _listing()
    station = stations[choose("Station", {name: f"{name} ({station.kind})" for name, station in stations.items()})]
    _detail(station)
    if isinstance(station, StreamStation | EnvironmentStation) and is_operator():
        with st.expander("Exclude a span of time"):
            _exclusions(project, station.id)


@live
def _listing() -> None:
    project = current_project()
    with project.database.read() as db:
        stations = status.stations(db, project.settings, project.now())
        rows = pages.station_table(project, db, stations)
    st.header(f"{sum(item.state == 'ok' for item in stations)} of {len(stations)} stations are reporting", anchor=False)
    table(rows)


@live
def _detail(station: Station) -> None:
    project = current_project()
    with project.database.read() as db:
        sections = pages.station_sections(project, db, station)
    show_sections(sections, station.id)


def _exclusions(project: Project, station: str) -> None:
    settings = project.settings
    with st.form(f"span {station}", border=False):
        times = [st.datetime_input(f"{label} ({settings.timezone})", None) for label in ("From", "To")]
        reason, name = st.text_input("Reason"), signature()
        if st.form_submit_button("Exclude"):
            if chosen := [time.replace(tzinfo=settings.zone) for time in times if isinstance(time, datetime)]:
                with acting():
                    exclude_span(project, station, chosen[0], chosen[-1], name, reason)
            else:
                st.error("Give the span's start and end.")
    with project.database.read() as db:
        rows = exclusions.listed(db, station)
    for row in rows:
        if st.button(
            plain(f"Take back {settings.local(row.start_time)} to {settings.local(row.end_time)}"), f"span {row.id}"
        ):
            with acting():
                include_span(project, row.id)
