"""What an operator must say before an alarm is set aside."""

from datetime import UTC, datetime

import pytest
from streamlit.testing.v1 import AppTest

from seepwatch.alerts import episodes
from seepwatch.alerts.lifecycle import Condition
from support.pages import opened
from support.projects import rows, site


def baseline_forms():
    from seepwatch_dashboard import baselines, widgets

    project = widgets.current_project()
    baselines.show(project, project.settings.site[0])


@pytest.fixture
def project(make_project, serve):
    project, opened_at = make_project(site(PZ='instrument\nunits.head = "m"')), datetime(2020, 1, 1, tzinfo=UTC)
    with project.database.write() as db:
        alarm = Condition("seepage", "P1", opened_at, "Possible seepage", "Look.", "alarm", "P1")
        episodes.reconcile(project, db, "P1", [alarm], opened_at)
    return serve(project)


def press(app, button, **fields):
    """Return the errors shown."""
    for widget in (*app.text_input, *app.text_area, *app.selectbox, *app.checkbox, *app.number_input):
        for start, value in fields.items():
            if widget.label.startswith(start.replace("_", " ")):
                widget.set_value(value)
    next(widget for widget in app.button if widget.label == button).click().run()
    assert not app.exception
    return " ".join(error.value for error in app.error)


def state(project):
    return rows(project, "alert")[0].state


def test_shelving_and_closing_ask_for_a_reason(project):
    app = opened("alerts", with_banners=False, id="1")
    assert "Give a reason" in press(app, "Shelve", Your_name="Duty")
    assert "what was found" in press(app, "Close", Note="Piles are being driven")
    assert state(project) == "open"
    assert not press(app, "Shelve", Note="Piles are being driven")
    assert state(project) == "shelved"
    assert not press(app, "Close", Note="Piles", What_was_found="works")
    assert (state(project), rows(project, "alert")[0].found) == ("closed", "works")


def test_a_baseline_over_an_alarm_is_confirmed_first_and_can_be_undone(project):
    app = AppTest.from_function(baseline_forms, default_timeout=120).run()
    assert "will end the alarm" in app.warning[0].value
    assert "Confirm first" in press(app, "Start the baseline", Reason="Repaired", Your_name="Engineer")
    assert state(project) == "open"
    assert not press(app, "Start the baseline", I_confirm=True)
    assert state(project) == "returned"
    assert not press(app, "Undo the baseline", Why="Not yet repaired", Who="Chief")
    assert state(project) == "open"


def test_an_inspection_needs_its_findings(project):
    app = opened("alerts", with_banners=False, id="1")
    assert "findings" in press(app, "Record the inspection", Inspected_by="Crew")
    assert not press(app, "Record the inspection", Findings="Dry")
    assert [(row.alert_id, row.findings) for row in rows(project, "inspection")] == [(1, "Dry")]


def test_a_reading_is_typed_in(project):
    app = opened("stations", with_banners=False)
    assert not press(app, "Keep the reading", Value=4.25, Read_by="Crew")
    assert [(row.quantity, row.value) for row in rows(project, "measurement")] == [("head", 4.25)]
