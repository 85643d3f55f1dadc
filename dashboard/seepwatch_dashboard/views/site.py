"""One site's trends."""

from collections.abc import Iterator
from datetime import UTC, datetime

import streamlit as st

from seepwatch.figures import pages
from seepwatch.outputs.report import report
from seepwatch.project import Project
from seepwatch.settings import Site
from seepwatch.store import overview, status
from seepwatch_dashboard import baselines
from seepwatch_dashboard.widgets import (
    badge,
    choose,
    current_project,
    is_operator,
    live,
    plain,
    show_sections,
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
        baselines.show(project, site)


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
