"""Inspections, the report's verdict, its schedule, and places on the map."""

import base64
import csv
import json
import re
from datetime import timedelta

import pytest
from PIL import Image

from seepwatch.figures import bank
from seepwatch.figures.alerts import alert_sections
from seepwatch.figures.plan import plan_section
from seepwatch.outputs.report import report
from seepwatch.outputs.scheduled import send_due
from seepwatch.rules import watch
from seepwatch.store import overview
from support.projects import NOW, on_both_databases, rows, seepwatch, send, send_telemetry, site
from support.timeline import Timeline, crew, limit

PLACED = site(more="latitude = 60\nlongitude = 5", WX="environment") + site("P2", "latitude = 60.01\nlongitude = 5.02")


@on_both_databases
def test_an_inspection_and_its_photograph_are_backed_up_and_exported(make_project, tmp_path):
    project = make_project(PLACED + limit())
    send_telemetry(project, "WX", water_level_m=6)
    watch.check(project, None)
    Image.new("RGB", (40, 30), "brown").save(photo := tmp_path / "toe.jpg")
    (cut := tmp_path / "cut.jpg").write_bytes(photo.read_bytes()[:-200])
    add = ("inspections", "add", "P1", "--findings", "=A boil", "--by", "Crew", "--project", project.folder)
    assert "not a whole JPEG" in seepwatch(*add, "--photo", photo, "--photo", cut, fails=True)
    assert "no alert 9 at P1" in seepwatch(*add, "--alert", 9, fails=True)
    seepwatch(*add, "--photo", photo, "--alert", 1)
    assert rows(project, "alert_event")[-1].note.endswith("=A boil")

    seepwatch("backup", backup := tmp_path / "backup", "--project", project.folder)
    (backup / "seepwatch.toml").write_text(PLACED)
    seepwatch("export", out := tmp_path / "out", "--project", backup)
    (row,) = csv.DictReader((out / "inspections.csv").read_text("utf-8-sig").splitlines())
    assert (row["findings"], row["who"], row["alert_id"]) == ("'=A boil", "Crew", "1")
    assert (out / row["photographs"]).read_bytes() == photo.read_bytes()
    (alert,) = json.loads((out / "alerts.geojson").read_text())["features"]
    assert alert["geometry"] == {"type": "Point", "coordinates": [5, 60]}
    sites = json.loads((out / "sites.geojson").read_text())["features"]
    assert {one["properties"]["id"]: one["properties"]["state"] for one in sites} == {"P1": "alarm", "P2": "no data"}


def test_the_plan_is_in_metres_over_the_owners_outlines_and_picture(make_project):
    plan = '[plan]\ngeojson = "bank.json"\nimage = "air.png"\nimage_corners = [[5, 60], [5.02, 60.01]]\n'
    project = make_project(PLACED + site("P3") + plan)

    def drawn():
        with project.database.read() as db:
            return plan_section(project, overview.site_summaries(db, project.settings, [], NOW), [])

    assert len(drawn().warnings) == 2
    Image.new("RGBA", (8, 8)).save(project.folder / "air.png")
    ring = {"type": "MultiPolygon", "coordinates": [[[[5, 60, 9], [5.02, 60, 9], [5, 60.01, 9], [5, 60, 9]]]]}
    features = [{"type": "Feature", "geometry": geometry} for geometry in (None, ring)]
    (project.folder / "bank.json").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    section = drawn()
    outline, sites = section.panels[0].series
    # A hundredth of a degree of latitude is 1112 m, and at 60 degrees one of longitude is half that.
    assert [sites.x[1], sites.y[1], outline.x[1]] == pytest.approx([1112] * 3, abs=1)
    assert section.panels[0].backdrop.extent == pytest.approx((0, 1112, 0, 1112), abs=1)
    assert not section.warnings
    assert "P3" in section.notes[0]
    (project.folder / "bank.json").write_text('{"type": "Point", "coordinates": [276980, 6658160]}')
    assert "longitude and then latitude" in drawn().warnings[0]


def test_the_verdict_is_on_the_period_and_an_alerts_pictures_carry_its_figures(make_project, clock, webhook):
    timeline = Timeline(make_project, clock, webhook)
    alert, project = timeline.alarmed(crew(PZ="instrument\nsilent_after_minutes = 1e6")), timeline.project
    send(project, "PZ", f"time,head_m\n{clock() - timedelta(days=9):%F},3\n{clock():%F},4".encode())
    before = alert.opened_at - timedelta(days=200), alert.opened_at - timedelta(days=100)
    assert report(project, project.settings.site, (NOW - timedelta(days=9), NOW)).verdict.startswith("Nothing is known")
    with project.database.read() as db:
        found, beside = alert_sections(project, db, alert)
        now, then = (bank.cross_section(project, db, project.settings.site[0], at) for at in (clock(), before[1]))
    depths = re.search(r"\S+ to \S+ m(?= deep)", alert.title)[0]
    assert depths in found.panels[0].title
    assert found.panels[0].series[0].labels == ["-" + re.search(r"fallen by (\d+%)", alert.text)[1]]
    assert [panel.title for panel in beside.panels] == ["Head, PZ"]
    assert f"Suspect, {depths}" in {one.name for one in now.panels[0].series} - {s.name for s in then.panels[0].series}
    assert report(project, project.settings.site, before).verdict == "No sign of seepage in what was measured"


def test_a_report_goes_out_once_a_month_and_a_failure_is_an_alert(make_project, clock, webhook):
    project = make_project(site() + f'[[report]]\nurl = "{webhook.url}"\n')
    for _ in range(2):
        send_due(project)
    (message,) = webhook.received
    assert message["title"] == "Seepage report for P1, 2026-02-01 to 2026-02-28"
    (kept,) = (project.folder / "reports").iterdir()
    assert base64.b64decode(message["attachments"][0]["base64"]) == kept.read_bytes()
    assert "Nothing is known" in message["message"]
    for webhook.status, state in ((500, "open"), (200, "closed")):
        clock.advance(days=31)
        send_due(project)
        assert [alert.state for alert in rows(project, "alert", rule="report")] == [state]
    assert webhook.titles[1:] == ["Seepage report for P1, 2026-03-01 to 2026-04-30"]
