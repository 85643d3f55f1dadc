from datetime import UTC, datetime

import numpy as np
import pytest

from seepwatch.figures.pages import survey_sections
from support.projects import NOW, SOUNDING, on_both_databases, rows, seepwatch, send, site, work
from support.survey_files import one_mode_seg2

SETTINGS = site(V1="ves", M1="masw")
GIVEN = datetime(2025, 5, 5, tzinfo=UTC)
DATED = b"Date: 2025-06-06\n" + SOUNDING


@pytest.fixture
def project(make_project):
    return make_project(SETTINGS)


@pytest.mark.parametrize(
    ("content", "name", "given", "time", "source"),
    [
        (DATED, "ves_2025-07-07.csv", GIVEN, GIVEN, "given"),
        (DATED, "ves_2025-07-07.csv", None, datetime(2025, 6, 6, tzinfo=UTC), "file"),
        (SOUNDING, "ves_2025-07-07.csv", None, datetime(2025, 7, 7, tzinfo=UTC), "name"),
        (SOUNDING, "ves.csv", None, NOW, "arrival"),
    ],
    ids=["given", "file", "name", "arrival"],
)
def test_a_surveys_time_and_its_source(project, content, name, given, time, source):
    send(project, "V1", content, name, time=given)
    assert [(row.time, row.time_source) for row in rows(project, "survey")] == [(time, source)]


def test_times_without_a_zone_are_the_projects(make_project):
    project = make_project('timezone = "Asia/Jakarta"\n' + SETTINGS)
    send(project, "V1", SOUNDING, "ves_20250707T0930.csv")
    assert rows(project, "survey")[0].time == datetime(2025, 7, 7, 2, 30, tzinfo=UTC)


@on_both_databases
def test_a_repeat_is_never_a_second_survey(project, clock):
    send(project, "V1", SOUNDING, "undated.csv")
    clock.advance(hours=1)
    send(project, "V1", SOUNDING, "undated again.csv")
    send(project, "V1", SOUNDING, "now with its time.csv", time=GIVEN)
    send(project, "V1", SOUNDING.replace(b",", b";"), "saved another way.csv", time=GIVEN)
    assert [row.time for row in rows(project, "survey")] == [GIVEN]
    send(project, "V1", SOUNDING, "the same readings a week later 2025-05-12.csv")
    assert len(rows(project, "survey")) == 2


@on_both_databases
def test_a_sounding_gets_a_profile_with_its_lineage(project):
    send(project, "V1", SOUNDING)
    work(project)
    (curve,) = rows(project, "curve")
    assert curve.rms_percent < 3
    assert 20 < curve.low < curve.median < curve.high < 60
    assert curve.provenance.keys() >= {"version", "seed", "layers"}


def test_a_days_shots_are_one_survey_whatever_their_order(make_project, field_data):
    shots, curves = [field_data / f"masw/wghs/{number}.dat" for number in (6, 7, 11, 26)], []
    for name, order in (("forward", shots), ("backward", shots[::-1] * 2)):
        project = make_project(SETTINGS, name)
        for path in order:
            send(project, "M1", path, path.name)
        work(project, "pick")
        (survey,), (curve,) = rows(project, "survey"), rows(project, "curve")
        assert survey.time == datetime(2017, 6, 9, 16, 55, 9, tzinfo=UTC)
        curves.append(curve.readings)
    assert curves[0] == curves[1]
    picked = np.interp([15, 20, 30], curves[0]["frequency_hz"], curves[0]["velocity_m_s"])
    assert picked == pytest.approx([205, 199, 189], rel=0.04)


def test_soundings_side_by_side_are_each_kept_by_name(project, field_data):
    send(project, "V1", field_data / "ves/gbalo/ves_gbalo.xlsx")
    assert len(rows(project, "survey")) == 1
    assert [row.name for row in rows(project, "curve")] == ["SE1", "SE2", "SE3", "SE4"]


@on_both_databases
def test_an_undated_copy_of_a_survey_is_kept_but_cannot_confirm_it(project):
    send(project, "V1", SOUNDING, time=GIVEN)
    send(project, "V1", SOUNDING.replace(b"\n", b"\r\n"))
    assert [row.excluded for row in rows(project, "survey")] == [
        None,
        "It has no date, and the same readings as survey 1.",
    ]


def test_a_station_picks_within_its_bounds_and_shows_the_image_of_a_refusal(make_project):
    bounded = make_project(SETTINGS + "pick_hz = [15, 30]\n", "bounded")
    refusing = make_project(SETTINGS + "pick_m_s = [400, 900]\n", "refusing")
    for project in (bounded, refusing):
        send(project, "M1", one_mode_seg2(), "shot.sg2", time=GIVEN)
    work(bounded, "pick")
    seepwatch("run", "--once", "--project", refusing.folder)
    picked_hz = rows(bounded, "curve")[0].readings["frequency_hz"]
    assert 15 <= min(picked_hz) < max(picked_hz) <= 30
    with refusing.database.read() as db:
        sections = survey_sections(refusing, db, rows(refusing, "survey")[0])
    assert [panel.title for section in sections for panel in section.panels] == ["Dispersion image"]
    assert "confined to 400 to 900 m/s" in " ".join(text for section in sections for text in section.warnings)
