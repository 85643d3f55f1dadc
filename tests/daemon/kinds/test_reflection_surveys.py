import pickle
from datetime import UTC, datetime

import numpy as np
import pytest

from seepwatch.drawing import interactive
from seepwatch.jobs.runner import TASKS
from seepwatch.kinds.reflection.figures import survey_sections
from seepwatch.kinds.reflection.visits import findings_of
from seepwatch.operations.exclude import exclude_survey
from seepwatch.simulate import reflection as simulated
from support.projects import on_both_databases, rows, send, site, work
from support.reflections import constant_q, separation, write_segy

DAY = datetime(2025, 5, 5, tzinfo=UTC)


@pytest.fixture
def line(tmp_path):
    return write_segy(tmp_path / "line.sgy", constant_q(50, count=300).traces, 0.002)


def page(project):
    (visit,) = rows(project, "survey")
    with project.database.read() as db:
        return survey_sections(project, db, project.settings.find_station("R1"), visit)


@on_both_databases
def test_the_demos_cube_shows_its_channel(make_project):
    project = make_project(site(R1="reflection\n" + simulated.SETTINGS))
    name, data = simulated.survey_file(DAY, np.random.default_rng(0))
    assert send(project, "R1", data, name).is_stored
    with project.database.read() as db:
        assert len(pickle.dumps(TASKS["reflection"].load(project, db, rows(project, "job")[0]))) < 2000
    work(project)
    (visit,), (result,) = rows(project, "survey"), rows(project, "result")
    assert visit.time == DAY and len(result.arrays) < 400_000
    with project.database.read() as db:
        findings = findings_of(db, visit)
    is_inside = simulated.make_cube(np.random.default_rng(0)).channel_s > 0
    assert separation(findings.maps.scores[0].ravel(), is_inside.ravel()) > 0.99
    assert findings.comparison.q == pytest.approx(simulated.Q, rel=0.2)
    for section in page(project):
        assert not section.warnings
        assert all(interactive.figure(panel)["data"] for panel in section.panels)


def test_a_repeat_is_one_survey_and_can_date_it(make_project, line):
    project = make_project(site(R1="reflection"))
    send(project, "R1", line, "line.sgy")
    work(project)
    send(project, "R1", line.read_bytes(), "again.sgy")
    assert not rows(project, "job")
    send(project, "R1", line, "line.sgy", time=DAY)
    work(project)
    assert [row.time for row in (*rows(project, "survey"), *rows(project, "result"))] == [DAY, DAY]


def test_a_time_in_the_traces_dates_the_survey(make_project, tmp_path):
    path = write_segy(tmp_path / "a.sgy", np.eye(50), 0.002, headers=lambda _: {157: 2025, 159: 125})
    send(project := make_project(site(R1="reflection")), "R1", path, "a_2025-09-09.sgy")
    assert [(row.time, row.time_source) for row in rows(project, "survey")] == [(DAY, "file")]


def test_an_excluded_survey_shows_nothing_until_taken_back(make_project, line):
    send(project := make_project(site(R1="reflection")), "R1", line)
    work(project)
    exclude_survey(project, 1, "me", "wrong line")
    work(project)
    assert page(project) == []
    exclude_survey(project, 1, "me", None)
    work(project)
    assert [len(section.panels) for section in page(project)] == [5, 6, 3]


def test_a_window_off_the_traces_is_explained_and_the_rest_is_shown(make_project, line):
    send(project := make_project(site(R1="reflection\nwindow_ms = [900, 950]")), "R1", line)
    work(project)
    maps, deconvolution = page(project)
    assert "the traces run from 0 to 598 ms" in maps.warnings[0]
    assert len(deconvolution.panels) == 3


def test_a_damaged_file_goes_to_quarantine(make_project, line):
    outcome = send(project := make_project(site(R1="reflection")), "R1", line.read_bytes()[:-7], "cut.sgy")
    assert outcome.faults[0].startswith("cut.sgy: it is cut short")
    assert not rows(project, "survey")
