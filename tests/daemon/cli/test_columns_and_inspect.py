"""Naming a table's columns, and looking at a file before it is taken in."""

from datetime import UTC, datetime

import pytest

from seepwatch.figures import pages
from seepwatch.project import Project
from support.projects import rows, seepwatch, send, site
from support.survey_files import AB2, MN2, RHO, table, unified, wenner_line
from support.waves import counts, mseed_of

LOGGER = "time,Rain (mm),Probe\n2024-02-01 10:00,2,300\n2024-02-01 11:00,1,310\n"


def stored(project, quantity):
    return [(row.time.hour, row.value) for row in rows(project, "measurement", quantity=quantity)]


def with_lines(project, lines):
    settings = project.folder / "seepwatch.toml"
    settings.write_text(settings.read_text() + lines)
    return Project(project.folder)


def test_an_option_adds_a_column_and_holds_when_the_file_is_read_again(make_project, tmp_path):
    project = make_project(site(G="environment"))
    (path := tmp_path / "log.csv").write_text(LOGGER)
    at = ["--station", "G", "--project", project.folder]
    assert "Passed over: 'Probe'" in seepwatch("import", path, *at)
    seepwatch("import", path, *at, "--columns", "Probe=water level (cm), offset 10")
    seepwatch("import", path, *at)
    seepwatch("reprocess", *at)
    assert stored(project, "water_level_m") == [(10, 13), (11, 13.1)]


def test_a_new_zone_moves_the_rain_and_keeps_a_later_correction(make_project):
    project = make_project(site(G="environment"))
    send(project, "G", LOGGER.encode())
    send(project, "G", b"time,rain_mm\n2024-02-01T11:00Z,5\n")
    with_lines(project, 'columns."time" = "time (UTC+3)"\n')
    seepwatch("reprocess", "--station", "G", "--project", project.folder)
    assert stored(project, "rain_mm") == [(7, 2), (8, 1), (11, 5)]
    assert sum(row.value for row in rows(project, "weather_hour")) == 8


def test_the_stations_page_tells_of_a_doubt(make_project):
    project = make_project(site(G="environment"))
    send(project, "G", LOGGER.replace("Probe", "Level (kPa)").encode(), "log.csv")
    with project.database.read() as db:
        section = pages.station_sections(project, db, project.settings.station[0])[-1]
    assert section.title == "How log.csv was read"
    assert "'kpa' is not understood" in section.warnings[0]


def test_old_weather_falls_in_its_own_hours(make_project):
    project = make_project(site(G="environment"))
    assert send(project, "G", b"time,rain_mm\n1953-02-01 03:00,4\n1953-02-01 03:20,1\n").is_stored
    hours = [(row.time, row.value) for row in rows(project, "weather_hour")]
    assert hours == [(datetime(1953, 2, 1, 3, tzinfo=UTC), 4), (datetime(1953, 2, 1, 4, tzinfo=UTC), 1)]


def test_a_services_json_is_no_telemetry(make_project):
    project = make_project(site(G="environment"))
    assert not send(project, "G", b'{"latitude": 3, "current": {"wind": 2}}').is_stored
    assert not rows(project, "measurement")


def test_a_refused_sheet_is_retried_with_its_columns(make_project):
    project = make_project(site(V="ves"))
    assert not send(project, "V", table("", AB2, MN2, RHO).encode(), "2024-02-01.csv").is_stored
    at = ["--project", project.folder]
    seepwatch("quarantine", "retry", rows(project, "quarantine")[0].id, "--columns", "AB/2,MN/2,rho", *at)
    seepwatch("reprocess", "--station", "V", *at)
    (curve,) = rows(project, "curve")
    assert curve.readings["rho_a_ohm_m"] == pytest.approx(RHO)
    assert curve.notes[-1].startswith("Used: column 1 as AB/2")


def test_a_sheet_sent_again_under_new_columns_replaces_its_readings(make_project):
    project, sheet = make_project(site(V="ves")), table("AB/2,MN/2,rho", AB2, MN2, RHO).encode()
    send(project, "V", sheet, "2024-02-01.csv")
    project = with_lines(project, 'columns = ["", "", "rho (ohm cm)"]\n')
    send(project, "V", sheet, "2024-02-01.csv")
    (curve,) = rows(project, "curve")
    assert curve.readings["rho_a_ohm_m"] == pytest.approx(RHO / 100)


def test_reprocess_reads_a_dispersion_table_under_new_columns(make_project):
    project = make_project(site(M="masw"))
    send(project, "M", table("f,v", [5, 9, 20], [1000, 800, 600]).encode(), "2024-02-01.csv")
    with_lines(project, 'columns."v" = "velocity (ft/s)"\n')
    seepwatch("reprocess", "--station", "M", "--project", project.folder)
    assert rows(project, "curve")[0].readings["velocity_m_s"] == pytest.approx([304.8, 243.84, 182.88])


def test_a_faulty_line_names_its_station(make_project):
    project = make_project(site(G="environment"))
    settings = project.folder / "seepwatch.toml"
    settings.write_text(settings.read_text() + 'columns."A" = "rain, upside down"\n')
    assert "\"G\", columns: 'upside down' cannot follow" in seepwatch("status", "--project", project.folder, fails=True)


@pytest.mark.parametrize(
    ("content", "kind", "key", "first"),
    [
        (LOGGER, "environment", "rain_mm", 2),
        (table("AB/2,MN/2,rho", AB2, MN2, RHO), "ves", "rho_a_ohm_m", 100),
        (table("f (Hz),v (km/s)", [5, 9, 20], [0.3, 0.25, 0.2]), "masw", "velocity_m_s", 300),
        (unified(wenner_line(), lambda *_: 40), "ert", "rho_a_ohm_m", 40),
        (mseed_of(counts(99)), "seismic", "samples", 99),
    ],
    ids=lambda value: value if isinstance(value, str) and value.isalpha() else "",
)
def test_inspect_knows_a_file_by_its_contents(tmp_path, content, kind, key, first):
    (path := tmp_path / "file").write_bytes(content if isinstance(content, bytes) else content.encode())
    found = seepwatch("inspect", path, "--json")
    assert (found["kind"], found["parts"][0]["rows"][0][key]) == (kind, pytest.approx(first, rel=1e-3))


def test_inspect_uses_a_stations_settings_and_stores_nothing(make_project, tmp_path):
    project = make_project(site(G='environment\ncolumns."Probe" = "water level (cm)"'))
    (path := tmp_path / "log.csv").write_text(LOGGER)
    printed = seepwatch("inspect", path, "--station", "G", "--project", project.folder)
    assert "2024-02-01T11:00:00Z  1        3.1" in printed
    assert not rows(project, "survey")
    assert not list(project.surveys.rglob("*"))
