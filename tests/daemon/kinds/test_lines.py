import json
from datetime import timedelta

import numpy as np
import pytest
from typer.testing import CliRunner

from seepwatch.cli import app
from seepwatch.figures import pages
from seepwatch.ingest.intake import gather_ohmpi
from seepwatch.kinds.ert import sections
from seepwatch.operations.reprocess import redo_survey
from seepwatch.outputs import tables
from seepwatch.store import surveys
from support.lines import layout, two_layers_ohm, unified
from support.projects import NOW, on_both_databases, rows, send, site, work

X_M, ABMN = 2.0 * np.arange(14), layout(14, "wenner", "dipole-dipole")
RESISTANCE_OHM = two_layers_ohm(X_M, ABMN, 2, 100, 40)


def survey(factor):
    return unified(X_M, ABMN, factor * RESISTANCE_OHM)


def changes(project):
    with project.database.read() as db:
        stored = [sections.load(db, "L", visit) for visit in surveys.listed(db, "L")[::-1] if not visit.excluded]
    return [None if s.section.change_percent is None else round(np.median(s.section.change_percent)) for s in stored]


def test_the_command_gives_cells_a_change_and_files(tmp_path):
    (tmp_path / "a.dat").write_bytes(survey(1))
    (tmp_path / "b.dat").write_bytes(survey(0.8))
    words = "ert {0}/b.dat --baseline {0}/a.dat --json --plot {0}/s.png --out {0}/s.csv --out {0}/s.vtk"
    found = json.loads(CliRunner().invoke(app, words.format(tmp_path).split(), catch_exceptions=False).stdout)
    assert found["readings"] == len(ABMN) and found["rms_percent"] < 1
    top = np.array(found["depth_m"]) < 0.5
    assert np.median(np.array(found["resistivity_ohm_m"])[top]) == pytest.approx(80, rel=0.15)
    assert np.median(np.array(found["change_percent"])[top]) == pytest.approx(-20, abs=1)
    table = np.genfromtxt(tmp_path / "s.csv", delimiter=",", names=True)
    assert table["resistivity_ohm_m"] == pytest.approx(found["resistivity_ohm_m"], rel=1e-6)
    vtk = (tmp_path / "s.vtk").read_text()
    first_row = vtk.split("LOOKUP_TABLE default")[1].split()[: top.sum()]
    assert f"CELL_DATA {len(top)}" in vtk and np.array(first_row, float) == pytest.approx(
        table["resistivity_ohm_m"][top]
    )


@on_both_databases
def test_sections_follow_the_baseline_through_late_and_excluded_surveys(make_project, tmp_path, database):
    project = make_project(site(L="ert"))
    for name, factor in (("2026-02-08.dat", 1.1), ("2026-02-15.dat", 1.21), ("again 2026-02-15.dat", 1.21)):
        send(project, "L", survey(factor), name)
    work(project, "invert")
    assert changes(project) == [None, pytest.approx(10, abs=2)]
    send(project, "L", survey(1), "2026-02-01.dat")
    work(project, "invert")
    assert changes(project) == [None, pytest.approx(10, abs=2), pytest.approx(21, abs=3)]
    with project.database.write() as db:
        redo_survey(project, db, surveys.change(db, 3, excluded="Wrong line"))
    work(project, "invert")
    assert changes(project) == [None, pytest.approx(10, abs=2)]

    written = tables.export(project, tmp_path / "out", project.settings.site, NOW - timedelta(18), NOW)
    assert [path.name for path in written if path.parent.name == "sections"] == [
        "L_20260215T000000Z_2.csv",
        "L_20260215T000000Z_2.vtk",
    ]
    with project.database.read() as db:
        titles = [p.title for part in pages.survey_sections(project, db, surveys.get(db, 2)) for p in part.panels]
    assert titles[1].startswith("Change from the survey of 2026-02-08")


@pytest.mark.parametrize("kind", ["ert", "ves"])
def test_a_live_ohmpi_that_quotes_its_numbers_and_checks_its_contacts_feeds_either_kind(make_project, clock, kind):
    project = make_project(site(L=f"{kind}\nelectrode_spacing_m = 2") + '[[ohmpi]]\nid = "7"\nstation = "L"')
    lines = [json.dumps({"rsdata": {"A": n, "B": n + 1, "rs": 1.2}}) for n in range(1, 14)]
    for row, resistance_ohm in zip(ABMN + 1, RESISTANCE_OHM.tolist(), strict=True):
        lines.append(dict(zip("ABMN", map(str, row), strict=True)) | {"Vmn [mV]": 10 * resistance_ohm, "I [mA]": 10.0})
    for line in lines:
        clock.advance(seconds=2)
        send(project, "L", f"{clock():%Y-%m-%d %H:%M:%S} UTC | 8 | INFO: {line}".encode(), "ohmpi_7/data", "ohmpi")
    clock.advance(minutes=11)
    gather_ohmpi(project)
    (curve,) = rows(project, "curve")
    assert not rows(project, "quarantine")
    if kind == "ert":
        assert curve.readings["resistance_ohm"] == pytest.approx(RESISTANCE_OHM)
    else:
        assert 40 < min(curve.readings["rho_a_ohm_m"]) < max(curve.readings["rho_a_ohm_m"]) < 101
