"""The demo, as a user meets it in a real browser."""

import re
from datetime import timedelta
from functools import partial

import pytest
from playwright.sync_api import expect

from seepwatch.project import Project
from seepwatch_dashboard.widgets import REFRESH_S
from support.browser import visiting
from support.pages import opened, words_on
from support.projects import SOUNDING, Daemon, are_gone, descendants, rows, send
from support.servers import wait_for

HOUR = timedelta(hours=1)
REFRESH_MS = 1000 * REFRESH_S
# A thinner history, of which only the surveys and minutes that a page here shows are inverted and filtered.
LESS_WORK = """
from seepwatch.simulate import bank, demo
from seepwatch.store import jobs

def enqueue(db, kind, target, key, span, now, *wait, queue=jobs.enqueue):
    is_shown = target in ("P2-MASW", "P3-VES", "GEO1") and (now - span[1]).days < 2
    if is_shown or kind not in ("invert", "filter"):
        queue(db, kind, target, key, span, now, *wait)

jobs.enqueue = enqueue
bank.SURVEY_EVERY_DAYS *= 2
demo._RECORD_S = 150
"""


def is_judged(project):
    """A page that was opened sooner would be drawn twice."""
    return not [job for job in rows(project, "job") if job.kind != "filter" and job.data_start < project.now() - HOUR]


@pytest.fixture(scope="module")
def demo(browser, tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo") / "project"
    with Daemon(folder, "demo", ready="Took in", fault=LESS_WORK) as process:
        project = Project(folder)
        assert project.settings.dashboard.address in process.log
        wait_for(lambda: "history" in process.log and is_judged(project), "the history")
        yield project
        children = descendants(process.pid)
    wait_for(lambda: are_gone(children), "the demo's children to end")


@pytest.fixture(scope="module")
def visit(browser, demo):
    browser.clock.install()  # it runs as usual, but a test can skip the wait for a page's timers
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
    page.get_by_role("tab", name="Instruments").click()
    expect(page.get_by_text("Against the water level")).to_be_attached()
    assert [alert.site for alert in rows(demo, "alert", rule="seepage")] == ["P2"]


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


def test_an_upload_gets_its_profile_or_its_refusal_and_its_data_can_be_taken_away(visit, demo):
    page = visit("surveys?id=P3-VES")
    page.get_by_text("Upload a survey").click()
    for name, content, answer in (("list.csv", b"eggs,6", "Refused."), ("new.csv", SOUNDING, "Took in new.csv")):
        page.locator("input[type=file]").set_input_files({"name": name, "mimeType": "text/csv", "buffer": content})
        expect(page.get_by_text(name).first).to_be_visible()
        page.get_by_test_id("stFormSubmitButton").get_by_role("button", name="Upload").click()
        expect(page.get_by_text(answer)).to_be_visible()
    expect(page.get_by_text("from new.csv")).to_be_visible()
    wait_for(lambda: not rows(demo, "job", kind="invert"), "the inversion")
    page.clock.fast_forward(REFRESH_MS)
    expect(page.get_by_text("half-space")).to_be_visible()
    expect(page.get_by_text("Search (rrpso)")).to_be_visible()  # drawn, so nothing moves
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
    page.clock.fast_forward(REFRESH_MS)
    wait_for(lambda: rain.evaluate(drawn) not in (before, None), "the new value")
    wait_for(lambda: rain.evaluate(shown) == plot.evaluate(shown) == zoomed, "the zoom to be as it was", 20)
    expect(page.get_by_label("Reason")).to_have_value("half a thou")


def test_an_acknowledgement_persists_and_its_note_stays_text(visit, demo):
    (alert,) = rows(demo, "alert", rule="seepage")
    page = visit(visit("alerts").get_by_role("link", name="Possible seepage at P2").get_attribute("href"))
    page.get_by_label("Your name").fill("duty operator")
    page.get_by_role("textbox", name="Note").fill("**On** [the](http://example.org) <b>way</b>")
    page.get_by_role("button", name="Acknowledge").click()
    wait_for(lambda: rows(demo, "alert", id=alert.id)[0].state == "acknowledged", "the acknowledgement")
    row = page.get_by_role("row").filter(has_text="duty operator")
    expect(row).to_contain_text("**On** [the]")
    expect(row).to_contain_text("<b>way</b>")
    expect(row.get_by_role("link")).to_have_count(0)


def test_an_open_page_says_when_seepwatch_does_not_answer_and_comes_back(visit):
    page = visit("system")
    page.route("**/_stcore/health", lambda route: route.abort())
    notice = page.get_by_text("Seepwatch has not answered since")
    wait_for(lambda: page.clock.fast_forward(2000) or notice.is_visible(), "the notice")
    expect(page.locator("#root")).to_have_css("filter", "grayscale(1)")
    page.unroute("**/_stcore/health")
    page.clock.fast_forward(2000)
    expect(notice).to_be_hidden()


@pytest.mark.parametrize(
    ("name", "subject", "words"),
    [
        ("site", "P2", "Vs inverted from P2-MASW"),
        ("surveys", "P2-MASW", "Dispersion, fitted to"),
        ("surveys", "P2-CUBE", "Inline"),
        ("stations", "MT1", "Apparent resistivity"),
        ("stations", "GEO1", "HPZ, filtered"),
        ("stations", "GEO3", "GEO3</a>((?!</tr>).)*Silent"),
        ("system", "", "Jobs failed"),
    ],
)
def test_each_page_shows_its_evidence(demo, serve, name, subject, words):
    """These only read text, and a browser takes a tenth of a second for each plot."""
    serve(demo)
    wait_for(lambda: re.search(words, words_on(opened(name, {"tabs of P2": "Each method"}, id=subject))), words)
