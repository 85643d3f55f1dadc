"""One site's trends."""

from collections.abc import Iterator
from datetime import UTC, date, datetime, time

import streamlit as st

from seepwatch.figures import pages
from seepwatch.operations.baselines import set_baseline
from seepwatch.outputs.report import report
from seepwatch.project import Project
from seepwatch.settings import Site
from seepwatch.store import overview, status
from seepwatch_dashboard.widgets import (
    acting,
    badge,
    choose,
    current_project,
    is_operator,
    live,
    plain,
    show_sections,
    signature,
)


def show() -> None:
    project = current_project()
    summaries = _worst_first(project)
    if not (sites := {summary.site.id: summary.site for summary in summaries}):
        st.write("There are no sites yet. Add one to `seepwatch.toml`.")
        return
    site = sites[choose("Site", {name: site.label for name, site in sites.items()})]
    _trends(site, iter([summaries]))
    beginning = datetime.fromtimestamp(0, UTC)
    st.download_button(
        "Report to print", lambda: report(project, site, beginning, project.now()), f"{site.id}.html", on_click="ignore"
    )
    if is_operator():
        with st.expander("Start a new baseline, after repairs"):
            _new_baseline(project, site)


def _worst_first(project: Project) -> list[overview.SiteSummary]:
    with project.database.read() as db:
        stations = status.stations(db, project.settings, project.now())
        return overview.site_summaries(db, project.settings, stations, project.now())


@live
def _trends(site: Site, known: Iterator[list[overview.SiteSummary]]) -> None:
    """The first draw takes the summaries that are `known`, and each redraw makes its own."""
    project = current_project()
    with project.database.read() as db:
        sections = pages.site_sections(project, db, site)
    for summary in next(known, None) or _worst_first(project):
        if summary.site.id == site.id:
            st.markdown(f"{badge(summary.state)} {plain(summary.why)}")
    show_sections(sections, site.id)


def _new_baseline(project: Project, site: Site) -> None:
    with st.form(f"baseline {site.id}", border=False):
        st.write("From that day on, the site is judged against what it is like then. This ends its seepage alert.")
        day = st.date_input("First day after the repairs")
        reason, name = st.text_input("Reason"), signature()
        if st.form_submit_button("Start the baseline") and isinstance(day, date):
            with acting():
                start = datetime.combine(day, time(), project.settings.zone)
                set_baseline(project, site.id, start, None, name, reason)
