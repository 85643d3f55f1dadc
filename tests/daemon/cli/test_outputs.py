import csv
import re
from datetime import timedelta

import pytest

from seepwatch.alerts import lifecycle
from seepwatch.rules import watch
from support.projects import NOW, SOUNDING, on_both_databases, seepwatch, send, send_telemetry, site, work

HOSTILE = '=HYPERLINK("x")<script>alert(1)</script>'
LIMIT = '[[threshold]]\nstation = "V1"\nquantity = "level_m"\nabove = 1\naction = "Look."\n'


@pytest.fixture
def project(make_project):
    project = make_project(site(more="name = '<i>Sluice</i>'", V1="ves\nlayers = 2") + site("P2", V2="ves") + LIMIT)
    for days in (0, 30):
        send(project, "V1", SOUNDING, time=NOW - timedelta(days=days))
    send_telemetry(project, "V1", level_m=2, **{"@sum": -1})
    work(project)
    watch.check(project, None)
    lifecycle.acknowledge(project, 1, "duty operator", HOSTILE)
    return project


@on_both_databases
def test_export_keeps_to_its_period_and_text_stays_text(project, tmp_path):
    seepwatch(
        "export",
        tmp_path / "out",
        "--site",
        "P1",
        "--start",
        "2026-02-15",
        "--end",
        "2026-03-01",
        "--project",
        project.folder,
    )
    tables = {
        path.stem: list(csv.DictReader(path.read_text("utf-8-sig").splitlines(True)))
        for path in (tmp_path / "out").iterdir()
    }
    assert [row["time"] for row in tables["surveys"]] == ["2026-03-01T12:00:00Z"]
    assert [float(row["value_median"]) for row in tables["layers"]] == pytest.approx([100, 20], rel=0.1)
    assert {(row["quantity"], row["value"]) for row in tables["measurements"]} == {
        ("'@sum", "-1.0"),
        ("level_m", "2.0"),
    }
    assert tables["alert_history"][-1]["note"] == f"'{HOSTILE}"


def test_the_report_is_one_file_and_text_stays_text(project, tmp_path, fitted_margins):
    seepwatch("report", "P1", "--out", path := tmp_path / "report.html", "--project", project.folder)
    page = path.read_text()
    for words in ("&lt;i&gt;Sluice", "level_m at V1 is above 1", "The last of 2 surveys from V1", "half-space"):
        assert words in page
    assert "<script" not in page
    assert set(re.findall(r'(?:src|href)="(\w+):', page)) == {"data"}
    assert "no site" in seepwatch("report", "P9", "--project", project.folder, fails=True)
