"""Recording an inspection, and showing those on record."""

from collections.abc import Sequence
from datetime import datetime
from pathlib import Path

import streamlit as st

from seepwatch import files
from seepwatch.operations.inspections import record_inspection, small_copy
from seepwatch.project import Project
from seepwatch.store.database import Row
from seepwatch_dashboard.widgets import acting, plain, signature

_MOST_SHOWN = 20


def form(project: Project, site_id: str, alert_id: int | None = None) -> None:
    # A new key empties the form once its inspection is kept, and not when it is refused.
    key = f"inspection {site_id} {alert_id} {st.session_state.get('inspections recorded', 0)}"
    with st.expander("Record an inspection"), st.form(key, border=False, enter_to_submit=False):
        findings = st.text_area("Findings", key=f"{key} findings", placeholder="Wet ground, springs, boils, cracks…")
        pictures = st.file_uploader(
            "Photographs", ["jpg", "png", "webp"], accept_multiple_files=True, key=f"{key} files"
        )
        time = st.datetime_input(f"When, if not now ({project.settings.timezone})", None, key=f"{key} time")
        name = signature("Inspected by")
        if st.form_submit_button("Record the inspection"):
            made_at = time.replace(tzinfo=project.settings.zone) if isinstance(time, datetime) else None
            with acting():
                photographs = [(picture.name, picture.getvalue()) for picture in pictures or ()]
                row = record_inspection(project, site_id, name, findings, photographs, made_at, alert_id)
                st.session_state["inspections recorded"] = row.id
                st.session_state["done"] = "The inspection is recorded."


@st.cache_data(show_spinner=False, max_entries=200)
def _small_copy(path: Path) -> bytes | None:
    return small_copy(path, 1400)


def show(project: Project, rows: Sequence[Row]) -> None:
    for row in rows[:_MOST_SHOWN]:
        with st.container(border=True):
            about = f", for alert {row.alert_id}" if row.alert_id else ""
            st.markdown(
                f"**{plain(project.settings.local(row.time))}**, {plain(row.who + about)}  \n{plain(row.findings)}"
            )
            with st.container(horizontal=True):
                for photograph in row.photographs:
                    if content := _small_copy(files.path_of(project.surveys, photograph["sha256"])):
                        st.image(content, plain(photograph["name"]), width=260)
                    else:
                        st.warning(plain(f"The file of {photograph['name']} is missing."))
    if len(rows) > _MOST_SHOWN:
        st.caption(f"These are the newest {_MOST_SHOWN} of {len(rows)}. Choose earlier dates for the rest.")
