"""The project, and the pieces that the pages share."""

import functools
import re
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from typing import Any

import streamlit as st

from seepwatch.drawing import interactive
from seepwatch.drawing.panel import Panel, Section
from seepwatch.errors import InputError
from seepwatch.outputs.tables import panels_csv
from seepwatch.project import Project
from seepwatch.store import alerts, status
from seepwatch_dashboard.sign_in import current_user

REFRESH_S = 10
_BADGES = {
    "alarm": "red-badge[▲ ALARM]",
    "warning": "orange-badge[◆ Warning]",
    "blind": "violet-badge[⊘ Blind]",
    "sensor": "violet-badge[⚙ Sensor]",
    "no data": "gray-badge[? No data]",
    "learning": "blue-badge[◔ Learning]",
    "normal": "green-badge[✓ Normal]",
}


@st.cache_resource(show_spinner=False)
def _open_project() -> Project:
    return Project(Path(sys.argv[1]))


def current_project() -> Project:
    project = _open_project()
    project.reload_settings()
    return project


def plain(text: str) -> str:
    """Text from users and stations stays text where Streamlit would read Markdown, links and emoji codes."""
    escaped = re.sub(r"[!-/:-@\[-`{-~]", lambda found: f"\\{found[0]}", text)
    return re.sub(r"(\\[:@]|(?<=www)\\\.)", "\u2060\\1\u2060", escaped).replace("\n", "  \n")


def badge(state: str) -> str:
    """A sign and a word, so that colour never carries the state alone."""
    return f":{_BADGES[state]}"


def ago(project: Project, time: datetime | None) -> str:
    if time is None:
        return "never"
    seconds = max((project.now() - time).total_seconds(), 0)
    for unit, size_s in (("days", 86_400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * size_s:
            return f"{seconds // size_s:.0f} {unit} ago"
    return f"{seconds:.0f} seconds ago"


def link(page: str, label: str, item: object) -> None:
    st.page_link(st.session_state["pages"][page], label=plain(f"{label} ›"), query_params={"id": str(item)})


def choose(label: str, names: Mapping[str, str]) -> str:
    """A choice that stands in the page's address as `id`, so that it can be linked to."""
    ids, key = list(names), f"choice of {label}"
    wanted = st.query_params.get("id", "")
    if wanted and wanted not in ids:
        st.warning(plain(f'There is no {label.lower()} "{wanted}".'))
    if not wanted:  # or a list that reorders itself would change the choice under a half-filled form
        st.query_params["id"] = ids[0]
    st.session_state[key] = wanted if wanted in ids else ids[0]

    def follow() -> None:
        st.query_params["id"] = st.session_state[key]

    return str(st.selectbox(label, ids, format_func=names.__getitem__, key=key, on_change=follow))


def _plot(panels: Sequence[Panel], key: str, panel_height_px: int) -> None:
    figure = interactive.figure(panels, panel_height_px)
    st.plotly_chart(figure, key=key, config={"displaylogo": False, "modeBarButtonsToRemove": ["select2d", "lasso2d"]})


def _offer_csv(panels: Sequence[Panel], key: str) -> None:
    name = re.sub(r"\W+", "_", key) + ".csv"
    st.download_button(
        "CSV ↓", lambda: panels_csv(panels), name, "text/csv", key=f"csv {key}", on_click="ignore", type="tertiary"
    )


def show_sections(sections: Sequence[Section], key: str, most_columns: int = 3) -> None:
    for number, section in enumerate(sections):
        if section.title:
            st.subheader(plain(section.title), anchor=False)
        for warning in section.warnings:
            st.warning(plain(warning))
        for note in section.notes:
            st.caption(plain(note))
        if section.stacked and section.panels:
            _plot(section.panels, f"{key} {number}", 150)
        elif section.panels:
            count = min(len(section.panels), most_columns)
            for first in range(0, len(section.panels), count):
                for index, (column, panel) in enumerate(
                    zip(st.columns(count), section.panels[first:], strict=False), first
                ):
                    with column:
                        _plot([panel], f"{key} {number} {index}", 240)
        if section.panels:
            _offer_csv(section.panels, f"{key} {number}")
        if section.table:
            table(section.table)


def table(rows: Sequence[Mapping[str, Any]]) -> None:
    """As real text, which wraps on a phone and can be searched."""
    with st.container(height=430 if len(rows) > 14 else "content", border=False):
        cells = [{key: plain(str(cell)) for key, cell in row.items()} for row in rows]
        st.table(cells, border="horizontal")


def is_operator() -> bool:
    """A viewer is shown no way to act. Streamlit acts only on widgets that the same run has drawn."""
    user = current_user(current_project())
    return user is not None and user.role == "operator"


def signature(label: str = "Your name") -> str:
    """The name that an action carries: the signed-in user's, or else one typed in."""
    if (user := current_user(current_project())) and user.name:
        return user.name
    name: str = st.text_input(label, st.session_state.get("name", "")) or ""
    st.session_state["name"] = name
    return name


@contextmanager
def acting() -> Iterator[None]:
    """Show why an action was refused, or else the page as it now stands."""
    try:
        yield
    except InputError as error:
        st.error(plain(str(error)))
    else:
        st.rerun()


def live(view: Callable[..., None]) -> Callable[..., None]:
    """Redraw this part of a page on a timer, leaving the rest, and any half-typed note, alone."""

    @functools.wraps(view)
    def redraw(*arguments: Any) -> None:
        if current_user(current_project()) is None:  # the sign-in has ended since the page was drawn
            st.rerun()
        view(*arguments)

    return st.fragment(redraw, run_every=REFRESH_S)


@live
def banners() -> None:
    project = current_project()
    with project.database.read() as db:
        daemon = status.daemon(db, project.now())
        stuck = {message.route: message.error for message in alerts.undelivered(db) if message.error}
    if project.settings.simulated:
        st.caption(":blue-badge[Simulated] This embankment and all its data are simulated.")
    if not daemon.is_running:
        st.error(f"**The daemon is not running** (last seen {ago(project, daemon.seen_at)}). Nothing is being watched.")
    elif daemon.behind_since:
        st.warning(f"**The daemon is behind.** Data from {ago(project, daemon.behind_since)} is still to be worked on.")
    for fault in daemon.faults:
        st.error(plain(fault))
    for route, error in stuck.items():
        st.error(plain(f"Alerts are not being delivered by {route}: {error}"))
