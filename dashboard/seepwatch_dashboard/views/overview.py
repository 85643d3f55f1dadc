"""Does the bank need a visit?"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import streamlit as st

from seepwatch.drawing.html import Link
from seepwatch.figures.plan import plan_section
from seepwatch.outputs import geojson
from seepwatch.project import Project
from seepwatch.store import alerts, overview, status
from seepwatch.store.database import Row
from seepwatch_dashboard.widgets import (
    ago,
    badge,
    choose_dates,
    current_project,
    link,
    live,
    offer_report,
    plain,
    show_sections,
    shown_state,
    state_words,
    table,
)

_MOST_CARDS = 5


@live
def show() -> None:
    project = current_project()
    with project.database.read() as db:
        stations = status.stations(db, project.settings, project.now())
        summaries = overview.site_summaries(db, project.settings, stations, project.now())
        is_watching = status.daemon(db, project.now()).is_running
        active = alerts.listed(db, states=alerts.ACTIVE)
    newest = max((item.newest_data_at for item in stations if item.newest_data_at), default=None)
    if newest is None and not active:
        st.header("No data yet")
        st.markdown(
            "1. Describe your sites and stations in `seepwatch.toml`.\n"
            "2. Drop a survey file in `inbox/<station>/`, or publish to `seepwatch/<station>/…` over MQTT."
        )
        return
    st.header(plain(overview.headline(summaries, active, is_watching)), anchor=False)
    st.caption(f"Newest data: {ago(project, newest)}. No alert does not mean safe: see what each site can detect.")
    states = {summary.site.id: shown_state(summary, is_watching) for summary in summaries}
    is_small = len(summaries) <= _MOST_CARDS
    carded = summaries if is_small else [item for item in summaries if item.state != "normal"][:_MOST_CARDS]
    left, right = st.columns([3, 2], gap="large")
    with left:
        st.subheader("Sites", anchor=False)
        if not is_small:
            counts = Counter(states.values())
            st.markdown(" ".join(f"{badge(state)} {counts[state]}" for state in overview.STATES if counts[state]))
        for summary in carded:
            with st.container(border=True, gap=None):
                st.markdown(f"{badge(states[summary.site.id])} **{plain(summary.site.label)}**  \n{plain(summary.why)}")
                if remarks := [*_late(summary), *summary.notes]:
                    st.caption(plain(" ".join(remarks)))
                link("site", f"Trends at {summary.site.id}", summary.site.id)
        if rest := summaries[len(carded) :]:
            table([_row(project, summary, states[summary.site.id]) for summary in rest])
    with right:
        _open_alerts(project, active)
        shown = [replace(summary, state=states[summary.site.id]) for summary in summaries]
        show_sections([plan_section(project, shown, stations)], "plan", has_csv=False)
    with st.container(horizontal=True, vertical_alignment="bottom"):
        if project.settings.site:
            offer_report(project, project.settings.site, choose_dates(project))
        offer = partial(_sites_geojson, project)
        st.download_button(
            "GeoJSON ↓", offer, "sites.geojson", "application/geo+json", on_click="ignore", type="tertiary"
        )


def _late(summary: overview.SiteSummary) -> list[str]:
    return [f"{item.station.id} is {item.state}." for item in summary.late_stations]


def _row(project: Project, summary: overview.SiteSummary, state: str) -> dict[str, object]:
    judged_at = project.settings.local(summary.judged_at) if summary.judged_at else ""
    remarks = " ".join([*[summary.why] * (summary.state != "normal"), *_late(summary)])
    site = Link(summary.site.label, f"site?id={summary.site.id}")
    return {"Site": site, "State": state_words(state), "Judged to": judged_at, "Remarks": remarks}


def _open_alerts(project: Project, active: Sequence[Row]) -> None:
    st.subheader("Open alerts", anchor=False)
    if not active:
        st.write("None.")
    for alert in sorted(active, key=alerts.urgency)[:_MOST_CARDS]:
        with st.container(border=True, gap=None):
            st.markdown(f"{badge(alert.level)} {plain(alert.title)}")
            link("alerts", f"{alert.state.capitalize()}; began {ago(project, alert.opened_at)}", alert.id)
    if len(active) > _MOST_CARDS:
        st.page_link(st.session_state["pages"]["alerts"], label=f"All {len(active)} open alerts ›")


def _sites_geojson(project: Project) -> bytes:
    with project.database.read() as db:
        return geojson.of_sites(project, db, project.settings.site)
