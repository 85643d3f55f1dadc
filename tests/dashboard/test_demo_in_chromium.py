"""The demo, as a user meets it in a real browser."""

import re
from datetime import timedelta
from functools import partial

import pytest
from playwright.sync_api import expect

from seepwatch.project import Project
from support.browser import visiting
from support.projects import SOUNDING, Daemon, are_gone, descendants, rows, send
from support.servers import wait_for

# No page here shows the old inversions and filtered minutes, which would take a core for minutes.
NEW_WORK_ONLY = """
from seepwatch.store import jobs

def enqueue(db, kind, target, key, span, now, *wait, queue=jobs.enqueue):
    if kind not in ("invert", "filter") or (now - span[1]).days < 2:
        queue(db, kind, target, key, span, now, *wait)

jobs.enqueue = enqueue
"""


@pytest.fixture(scope="module")
def demo(browser, tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo") / "project"
    with Daemon(folder, "demo", ready="Took in", fault=NEW_WORK_ONLY) as process:
        project = Project(folder)
        assert project.settings.dashboard.address in process.log
        wait_for(lambda: "history" in process.log and not rows(project, "job", kind="invert"), "the history")
        yield project
        children = descendants(process.pid)
    wait_for(lambda: are_gone(children), "the demo's children to end")


@pytest.fixture(scope="module")
def visit(browser, demo):
    with visiting(browser, demo.settings.dashboard.address) as go:
        yield partial(go, reloads=False)


def test_the_overview_leads_to_the_leak_and_its_trends(visit, demo):
    page = visit("")
    expect(page.get_by_role("heading", name="Visit P2 today")).to_be_visible()
    expect(page.get_by_text("all its data are simulated")).to_be_visible()
    page.get_by_role("link", name="Trends at P2").click()
    expect(page.get_by_text("Resistivity, P2-VES, at 2 to 10 m")).to_be_attached()
    expect(page.locator(".legendtext").filter(has_text="Suspect")).to_be_attached()
    expect(page.locator(".scatterlayer .point").nth(50)).to_be_attached()
    for tab, title in (("Each method", "Vs inverted from P2-MASW"), ("Instruments", "Against the water level")):
        page.get_by_role("tab", name=tab).click()
        expect(page.get_by_text(title)).to_be_attached()
    assert [alert.site for alert in rows(demo, "alert", rule="seepage")] == ["P2"]


def test_station_health_shows_the_signal_and_the_silent_station(visit):
    page = visit("stations?id=GEO1")
    expect(page.get_by_text("HPZ, filtered")).to_be_attached()
    page.get_by_text("All stations").click()
    expect(page.get_by_role("row").filter(has_text="GEO3")).to_contain_text("Silent")


@pytest.mark.parametrize(
    ("path", "words"),
    [
        ("surveys?id=P2-MASW", "Dispersion, fitted to"),
        ("surveys?id=P2-CUBE", "Inline"),
        ("stations?id=MT1", "Apparent resistivity"),
        ("system", "Jobs failed"),
    ],
)
def test_each_methods_evidence_is_shown(visit, path, words):
    page = visit(path)
    expect(page.get_by_text(words).first).to_be_attached()
    expect(page.get_by_test_id("stException")).to_have_count(0)


def test_two_dates_stand_side_by_side(visit):
    page = visit("surveys?id=P1-VES")
    page.get_by_label("Beside").click()
    page.get_by_role("option").nth(1).click()
    headings = page.get_by_role("heading", name=re.compile(r"^\d{4}-"))
    expect(headings).to_have_count(2)
    assert len(set(headings.all_inner_texts())) == 2
    assert len({heading.bounding_box()["y"] for heading in headings.all()}) == 1
    for date in headings.all_inner_texts():  # each is drawn under the other's readings
        expect(page.locator(".legendtext").filter(has_text=date[:10]).first).to_be_attached()


def test_an_upload_gets_its_profile_or_its_refusal_and_its_data_can_be_taken_away(visit):
    page = visit("surveys?id=P3-VES")
    page.get_by_text("Upload a survey").click()
    for name, content, answer in (("list.csv", b"eggs,6", "Refused."), ("new.csv", SOUNDING, "Took in new.csv")):
        page.locator("input[type=file]").set_input_files({"name": name, "mimeType": "text/csv", "buffer": content})
        expect(page.get_by_text(name).first).to_be_visible()
        page.get_by_test_id("stFormSubmitButton").get_by_role("button", name="Upload").click()
        expect(page.get_by_text(answer)).to_be_visible()
    expect(page.get_by_text("from new.csv")).to_be_visible()
    expect(page.get_by_text("half-space")).to_be_visible()
    expect(visit("surveys?id=P3-VES").get_by_text("Search (rrpso)")).to_be_visible()  # drawn, so nothing moves
    with page.expect_download() as download:
        page.get_by_role("button", name="CSV").click()
    assert re.search(r"Measured,.*,40.0,.*,20.0,", download.value.path().read_text())


def test_a_refresh_keeps_the_zoom_and_a_half_typed_note(visit, demo):
    page = visit("site?id=P1")
    page.get_by_text("Start a new baseline").click()
    page.get_by_label("Reason").fill("half a thou")
    plots = page.locator("[class*=st-key-P1-Change] .js-plotly-plot")
    plot, rain = plots.first, plots.filter(has_text="mm a day").first  # in a refresh, the old stands beside the new
    plot.locator(".nsewdrag").first.scroll_into_view_if_needed()
    shown = "plot => JSON.stringify(plot._fullLayout?.xaxis.range)"
    whole = plot.evaluate(shown)

    def zoom():
        """A drag that meets a redraw is lost."""
        if box := plot.locator(".nsewdrag").first.bounding_box():
            page.mouse.move(box["x"] + 300, box["y"] + 60)
            page.mouse.down()
            page.mouse.move(box["x"] + 600, box["y"] + 62, steps=4)
            page.mouse.up()
        return (now := plot.evaluate(shown)) != whole and now

    zoomed = wait_for(zoom, "the zoom")
    before = rain.evaluate(drawn := "plot => plot.data && JSON.stringify(plot.data)")
    send(demo, "WX", f"time,rain_mm\n{demo.now() - timedelta(days=2, minutes=1):%Y-%m-%dT%H:%M}Z,99\n".encode())
    wait_for(lambda: rain.evaluate(drawn) not in (before, None), "the new value")
    wait_for(lambda: rain.evaluate(shown) == plot.evaluate(shown) == zoomed, "the zoom to be as it was", 20)
    expect(page.get_by_label("Reason")).to_have_value("half a thou")


def test_an_acknowledgement_persists_and_its_note_stays_text(visit, demo):
    (alert,) = rows(demo, "alert", rule="seepage")
    page = visit("alerts")
    page.get_by_role("link", name="Possible seepage at P2").click()
    page.get_by_label("Your name").fill("duty operator")
    page.get_by_role("textbox", name="Note").fill("**On** [the](http://example.org) <b>way</b>")
    page.get_by_role("button", name="Acknowledge").click()
    wait_for(lambda: rows(demo, "alert", id=alert.id)[0].state == "acknowledged", "the acknowledgement")
    row = visit(f"alerts?id={alert.id}").get_by_role("row").filter(has_text="duty operator")
    expect(row).to_contain_text("**On** [the]")
    expect(row).to_contain_text("<b>way</b>")
    expect(row.get_by_role("link")).to_have_count(0)


def test_an_open_page_says_when_seepwatch_does_not_answer_and_comes_back(visit):
    page = visit("system")
    page.route("**/_stcore/health", lambda route: route.abort())
    expect(notice := page.get_by_text("Seepwatch has not answered since")).to_be_visible()
    expect(page.locator("#root")).to_have_css("filter", "grayscale(1)")
    page.unroute("**/_stcore/health")
    expect(notice).to_be_hidden()
