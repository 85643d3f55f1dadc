"""An alert's evidence, history and delivery, and what an operator can do with it."""

from datetime import timedelta

import streamlit as st

from seepwatch.alerts import lifecycle
from seepwatch.drawing.panel import Section
from seepwatch.errors import InputError
from seepwatch.figures.pages import history_table
from seepwatch.figures.sites import readings_panels
from seepwatch.project import Project
from seepwatch.store import alerts
from seepwatch.store.database import Row
from seepwatch.store.json_values import from_json
from seepwatch_core.change import Finding
from seepwatch_dashboard.widgets import (
    acting,
    badge,
    choose,
    current_project,
    is_operator,
    link,
    live,
    plain,
    show_sections,
    signature,
    table,
)

_ORDER = (*alerts.ACTIVE, "returned", "closed", "withdrawn")


def show() -> None:
    project = current_project()
    with project.database.read() as db:
        listed = list(reversed(alerts.listed(db)))
    if not listed:
        st.header("No alerts so far", anchor=False)
        return
    listed.sort(key=lambda a: (max(_ORDER.index(a.state), 2), a.level != "alarm", a.rule != "seepage"))
    by_id = {str(alert.id): alert for alert in listed}
    alert = by_id[choose("Alert", {id_: f"{id_}. {a.title} ({a.level}, {a.state})" for id_, a in by_id.items()})]
    left, right = st.columns([2, 1], gap="large")
    with left:
        _account(alert.id)
    with right:
        _actions(project, alert)


@live
def _account(alert_id: int) -> None:
    project = current_project()
    local = project.settings.local
    with project.database.read() as db:
        alert, history, messages = alerts.get(db, alert_id), alerts.history(db, alert_id), alerts.messages(db, alert_id)
    assert alert
    st.subheader(plain(alert.title), anchor=False)
    st.markdown(f"{badge(alert.level)} **{alert.state.capitalize()}.** {plain(f'Began {local(alert.opened_at)}.')}")
    if alert.doubt and alert.state in alerts.ACTIVE:
        st.warning(plain(alert.doubt))
    st.markdown(plain(alert.text))
    findings = [from_json(Finding, stored) for stored in alert.evidence.get("findings", ())]
    show_sections([Section("", readings_panels(findings))], f"alert {alert.id}", most_columns=2)
    if alert.station:
        link("stations", f"Station {alert.station}", alert.station)
    elif alert.site:
        link("site", f"Trends at {alert.site}", alert.site)
    st.subheader("History", anchor=False)
    table(history_table(project.settings, history))
    st.subheader("Delivery", anchor=False)
    if not messages:
        st.write("Nobody was told: no `[[notify]]` route in the settings covered this alert.")
        return
    results = [local(m.delivered_at) if m.delivered_at else f"Not yet. {m.error or ''}" for m in messages]
    table([{"Message": m.title, "Route": m.route, "Delivered": r} for m, r in zip(messages, results, strict=True)])


def _actions(project: Project, alert: Row) -> None:
    if alert.state not in (*alerts.ACTIVE, "returned") or not is_operator():
        return
    with st.form(f"actions {alert.id}", enter_to_submit=False):
        name, note = signature(), st.text_area("Note", help="Shelving, and closing one that stands, need a reason.")
        if alert.state != "returned":
            if st.form_submit_button("Acknowledge", type="primary"):
                with acting():
                    lifecycle.acknowledge(project, alert.id, name, note)
            days = st.number_input("Days to shelve", 1, 90, 7)
            if st.form_submit_button("Shelve"):
                with acting():
                    if not note.strip():
                        raise InputError("Give a reason for shelving it in the note. Its routes will be told.")
                    lifecycle.shelve(project, alert.id, project.now() + timedelta(days=days), name, note)
        found = st.selectbox(
            "What was found", list(lifecycle.FINDINGS), None, lambda key: lifecycle.FINDINGS[key].capitalize()
        )
        if st.form_submit_button("Close", type="primary" if alert.state == "returned" else "secondary"):
            with acting():
                if alert.state != "returned" and not (found and note.strip()):
                    raise InputError(
                        "It still stands. To close it, choose what was found and give a reason in the note."
                    )
                lifecycle.close(project, alert.id, name, note, found)
        if alert.state != "returned":
            st.caption("If it is closed while it stands, it reopens should the change grow.")
