"""A page opens on what is new, and all the rest can be reached from it."""

from datetime import timedelta

import pytest

from seepwatch.rules import watch
from seepwatch.store import surveys
from support.pages import opened
from support.projects import NOW, send, site


@pytest.fixture
def project(make_project, serve):
    project = make_project("[alerts]\nlow_disk_gb = 1e9\n" + site(V1="ves", PZ="instrument"))
    return serve(project)


def choice(app, label):
    return next(box for box in app.selectbox if box.label == label)


@pytest.mark.parametrize(("name", "subject"), [("site", "P1"), ("stations", "PZ")])
def test_a_page_opens_on_its_newest_year_however_old_that_is(project, name, subject):
    send(project, "PZ", b"time,head_m\n2015-01-01T00:00Z,1\n2019-01-01T00:00Z,2\n2019-06-01T00:00Z,3\n")
    app = opened(name, id=subject)

    def years():
        return [year for year in (2015, 2019) if f"{year}-01-01" in app.get("plotly_chart")[-1].proto.spec]

    assert years() == [2019]
    choice(app, "Dates").select("All").run()
    assert years() == [2015, 2019]


def test_older_surveys_are_offered_by_a_switch_or_a_link(project):
    with project.database.write() as db:
        for days in range(120):
            surveys.add(db, "V1", NOW - timedelta(days=days), "file", None)
    app = opened("surveys")
    assert len(choice(app, "Survey").options) == 100
    assert len(choice(app.toggle[0].set_value(True).run(), "Survey").options) == 120
    assert choice(opened("surveys", survey="115"), "Survey").value == 115


def test_the_disk_is_warned_of_on_any_page_and_listed(project):
    watch.check(project, None)
    app = opened("alerts")
    assert "GB are left" in app.warning[0].value
    assert choice(app, "Kind").select("disk").run().caption[-1].value == "1 of 1 alerts."
    assert choice(app, "Show").select("Closed").run().caption[-1].value == "0 of 0 alerts."
