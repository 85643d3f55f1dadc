"""Does the bank need a visit?"""

import streamlit as st

from seepwatch.drawing.panel import Section
from seepwatch.figures.bank import plan_panel
from seepwatch.store import alerts, overview, status
from seepwatch_dashboard.widgets import ago, badge, current_project, link, live, plain, show_sections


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
    left, right = st.columns([3, 2], gap="large")
    with left:
        st.subheader("Sites", anchor=False)
        for summary in summaries:
            with st.container(border=True):
                # With no daemon, new data goes unjudged, so "normal" would be a guess.
                state = "no data" if summary.state == "normal" and not is_watching else summary.state
                st.markdown(f"{badge(state)} **{plain(summary.site.label)}**  \n{plain(summary.why)}")
                late = [f"{item.station.id} is {item.state}." for item in summary.late_stations]
                if remarks := [*late, *summary.notes]:
                    st.caption(plain(" ".join(remarks)))
                link("site", f"Trends at {summary.site.id}", summary.site.id)
    with right:
        st.subheader("Open alerts", anchor=False)
        if not active:
            st.write("None.")
        for alert in sorted(active, key=lambda alert: (alert.level != "alarm", alert.rule != "seepage")):
            with st.container(border=True):
                st.markdown(f"{badge(alert.level)} {plain(alert.title)}")
                link("alerts", f"{alert.state.capitalize()}; began {ago(project, alert.opened_at)}", alert.id)
        show_sections([Section("", [plan_panel(project.settings, summaries, stations)])], "plan")
