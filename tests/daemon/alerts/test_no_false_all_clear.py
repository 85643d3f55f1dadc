"""Only data, or a named person with a reason, ends an alert. The soundings are simulated."""

import re
from dataclasses import replace
from datetime import timedelta

import pytest

from seepwatch.alerts import episodes, lifecycle
from seepwatch.errors import InputError
from seepwatch.jobs.runner import Runner
from seepwatch.kinds.common import rechecks
from seepwatch.operations import identities
from seepwatch.operations.backtest import backtest
from seepwatch.operations.baselines import set_baseline, undo_baseline
from seepwatch.operations.exclude import exclude_survey
from seepwatch.operations.reprocess import reprocess
from seepwatch.rules import watch
from seepwatch.settings import Settings
from seepwatch.store import exports, jobs
from support.projects import NOW, on_both_databases, rows, seepwatch, site
from support.timeline import LEAK, crew, limit

GAUGE = site(WX="environment")


def inversions(line):
    return sorted((job.key, job.state) for job in rows(line.project, "job", kind="invert"))


def test_a_station_whose_id_is_changed_leaves_its_alarm_and_its_work_standing(line):
    alert, queued = line.alarmed(crew()), inversions(line)
    heard = line.start(crew("V2"))
    assert not [title for title in heard if "seepage" in title and not title.startswith("ALARM")]
    assert (line.states("seepage"), line.site().state) == ([("alarm", "open")], "alarm")
    assert "stands until" in line.alerts("seepage")[0].doubt
    assert "seepwatch rename station V1" in line.alerts("settings")[0].text
    line.visits(1, station="V2")  # nor does the next data withdraw it
    line.turn()
    assert line.states("seepage") == [("alarm", "open")]
    line.start(crew())
    assert set(inversions(line)) >= set(queued)
    assert [(a.id, a.state, a.doubt) for a in line.alerts("seepage")] == [(alert.id, "open", None)]


def test_a_job_that_begins_as_its_station_leaves_the_settings_is_kept(line):
    line.start(crew())
    line.visits(1)
    line.project.settings = Settings()
    with Runner(line.project).running(until_empty=True):
        pass
    assert inversions(line) == [("survey 1", "held")]


@on_both_databases
def test_a_station_and_a_site_are_renamed_with_their_history(line):
    alert = line.alarmed(crew())
    lifecycle.acknowledge(line.project, alert.id, "Duty", "")
    with pytest.raises(InputError, match=r"still in seepwatch\.toml"):
        identities.rename(line.project, "station", "V1", "V2", "Duty")
    line.start(crew("V2", "P2"))
    assert line.headline() != "No sign of seepage"
    line.visits(1, LEAK, "V2")
    identities.rename(line.project, "station", "V1", "V2", "Duty")
    identities.rename(line.project, "site", "P1", "P2", "Duty")
    line.turn()
    assert [(a.id, a.site, a.state, a.doubt) for a in line.alerts("seepage")] == [
        (alert.id, "P2", "acknowledged", None)
    ]
    assert [alert.rule for alert in rows(line.project, "alert", state="open")] == []
    assert len(rows(line.project, "survey", station="V2")) == len(inversions(line)) == 25


def test_a_retired_site_keeps_its_history_and_its_alerts_close_in_a_persons_name(line):
    line.start(GAUGE + limit())
    line.readings(6)
    line.start(site("P2"))
    at = ("--project", line.project.folder)
    assert identities.retire(line.project, "site", "P1", "Engineer", "Levelled.") == 1
    seepwatch("retire", "station", "WX", "--reason", "Taken away.", *at)
    line.turn()
    assert rows(line.project, "alert", state="open") == []
    closing = line.history(line.alerts("threshold")[0])[-1]
    assert (closing.event, closing.who, closing.note) == ("closed", "Engineer", "Site P1 is retired: Levelled.")
    with line.project.database.read() as db:
        tables = exports.tables(db, line.project.settings, line.project.settings.site, NOW, line.clock())
        assert [row[0] for row in tables["measurements"]] == ["station", "WX"]
    line.start(GAUGE + limit())
    assert line.readings(6)[0].startswith("ALARM: water_level_m")


@pytest.mark.parametrize("without", [GAUGE, site("P2"), GAUGE + limit(10)], ids=["limit", "site", "loosened"])
def test_an_alarm_outlasts_its_limit_and_its_site(line, without):
    line.start(GAUGE + limit())
    line.readings(6)
    assert not [title for title in line.start(without) if "water_level_m" in title]
    assert line.alerts("threshold")[0].doubt
    assert line.headline() == "Visit P1 today"
    line.start(GAUGE + limit())
    assert [(alert.state, alert.doubt) for alert in line.alerts("threshold")] == [("open", None)]


def test_data_still_ends_an_alarm_whose_limit_is_gone(line):
    line.start(GAUGE + limit())
    line.readings(6)
    line.start(GAUGE + limit(10))
    assert line.readings(7, 7, 7) == []
    assert line.readings(4, 4, 4) == ["Ended: water_level_m at WX is above 5"]


def test_tightening_or_softening_a_broken_limit_keeps_its_alarm(line):
    line.start(GAUGE + limit())
    line.readings(6)
    assert line.start(GAUGE + limit(4)) + line.start(GAUGE + limit(4, "warning")) + line.readings(4.5, 4.5, 4.5) == []
    assert [(a.level, a.state, a.title[-7:]) for a in line.alerts("threshold")] == [("alarm", "open", "above 4")]


def test_a_longer_wait_in_the_settings_ends_no_silence(line):
    line.start(GAUGE)
    line.readings(1)
    line.turn(days=4)
    assert line.start(site(WX="environment\nsilent_after_minutes = 1e6")) == []
    assert line.readings(1) == ["Ended: Station WX is silent"]


def test_a_new_baseline_names_its_author_everywhere_and_can_be_undone(line):
    alert = line.alarmed(crew())
    set_baseline(line.project, "P1", line.clock(), None, "Engineer", "Sheet piles driven.")
    assert [title.partition(":")[0] for title in line.turn()] == ["Ended by a new baseline"]
    assert "Engineer has set a new baseline" in (message := line.webhook.received[-1]["message"])
    assert "Sheet piles driven." in message
    assert "No sign" not in line.headline()
    with line.project.database.read() as db:
        tables = exports.tables(db, line.project.settings, line.project.settings.site, NOW, line.clock())
        for name in ("alert_history", "baselines"):
            assert re.search("Engineer.*Sheet piles|Sheet piles.*Engineer", str(list(tables[name])))
    assert (line.history(alert)[-1].who, line.history(alert)[-1].note[-19:]) == ("Engineer", "Sheet piles driven.")
    undo_baseline(line.project, "P1", "Chief", "The piles are not in yet.")
    assert [title.partition(":")[0] for title in line.turn()] == ["ALARM again"]
    assert (line.states("seepage"), line.site().state) == ([("alarm", "open")], "alarm")


def test_a_second_leak_in_the_batch_that_ends_the_first_is_a_new_alarm(line):
    alert = line.alarmed(crew())
    lifecycle.acknowledge(line.project, alert.id, "Duty", "")
    line.turn()
    line.visits(8)
    line.visits(4, LEAK)
    assert [title.partition(":")[0] for title in line.turn()] == ["ALARM", "Ended"]
    assert line.states("seepage") == [("alarm", "returned"), ("alarm", "open")]


def test_a_failed_check_outlasts_retention(line):
    line.trained(crew())
    with line.project.database.write() as db:
        rechecks.check_site(line.project, db, "P1")
        (job,) = jobs.of(db, "P1", "")
        jobs.fail(db, jobs.lease(db, job.id, NOW), "It broke.", None)
    line.turn()
    line.turn(days=100)
    line.turn()
    assert (line.states("blind"), line.site().state) == ([("alarm", "open")], "blind")
    with line.project.database.write() as db:
        jobs.retry_failed(db, line.clock())
    watch.check(line.project, None)
    assert line.states("blind") == [("alarm", "open")]  # until the check has worked
    assert "Ended: The seepage check has failed at P1" in line.turn()


@pytest.mark.parametrize("finds", ["nothing", "a warning", "an early end"])
def test_another_version_of_the_rule_takes_back_no_alarm(line, finds):
    alert = line.alarmed(crew())
    (found,) = [
        condition for condition in backtest(line.project, line.project.settings.site) if condition.rule == "seepage"
    ]
    now = {
        "nothing": [],
        "a warning": [replace(found, level="warning")],
        "an early end": [replace(found, ended_at=found.opened_at + timedelta(days=1))],
    }[finds]
    for from_data in (False, True):  # the upgrade, and then the next survey
        with line.project.database.write() as db:
            episodes.reconcile(line.project, db, "P1", now, line.clock(), from_data)
        assert line.states("seepage") == [("alarm", "open")]
    assert [event.event for event in line.history(alert)] == ["opened", "noted"]


def test_a_closed_alert_is_not_withdrawn_by_another_version(line):
    line.alarmed(crew())
    line.visits(8)
    line.turn()
    lifecycle.close(line.project, line.alerts("seepage")[0].id, "Duty", "")
    for from_data in (False, True):
        with line.project.database.write() as db:
            episodes.reconcile(line.project, db, "P1", [], line.clock(), from_data)
    assert line.states("seepage") == [("alarm", "closed")]


def test_an_exclusion_withdraws_an_alarm_even_across_a_restart_and_an_edit(line):
    line.alarmed(crew())
    line.start(crew(WX="environment"))
    for survey in rows(line.project, "survey")[-4:]:
        exclude_survey(line.project, survey.id, "Engineer", "The wrong line.")
    line.start(crew(WX="environment"))
    assert line.states("seepage") == [("alarm", "withdrawn")]


@pytest.mark.parametrize("then", ["an exclusion", "reprocessing"])
def test_an_edit_withdraws_no_alarm_under_cover_of_something_else(line, then):
    line.alarmed(crew())
    line.reopen(crew().replace("baseline_end", "watch_m = [14, 20]\nbaseline_end"))
    if then == "an exclusion":
        exclude_survey(line.project, 1, "Engineer", "A bad day.")
    else:
        reprocess(line.project, line.project.settings.station[0], NOW, line.clock())
    line.turn()
    assert line.states("seepage") == [("alarm", "open")]


def test_an_alert_closed_as_false_stays_closed_until_the_change_grows(line):
    line.trained(crew())
    line.visits(4, 0.6)
    line.turn()
    (alert,) = line.alerts("seepage")
    with pytest.raises(InputError, match="say what was found"):
        lifecycle.close(line.project, alert.id, "Engineer", "Dry.")
    lifecycle.close(line.project, alert.id, "Engineer", "The toe is dry.", "nothing")
    line.visits(2, 0.6)
    assert [title.partition(":")[0] for title in line.turn()] == ["Closed"]
    assert line.site().state == "blind"
    line.visits(3, 0.25)
    assert [title.partition(":")[0] for title in line.turn()] == ["ALARM again"]
    assert [(a.id, a.state, a.found) for a in line.alerts("seepage")] == [(alert.id, "open", None)]


def test_a_closed_threshold_alert_reopens_if_it_grows_and_a_later_one_is_new(line):
    line.start(GAUGE + limit())
    line.readings(6)
    close = ("alerts", "close", 1, "--found", "instrument", "--note", "It sticks.", "--project", line.project.folder)
    seepwatch(*close)
    line.turn()
    assert line.readings(6.1) == []
    assert line.readings(6.5) == ["ALARM again: water_level_m at WX is above 5"]
    lifecycle.close(line.project, 1, "Engineer", "It sticks.", "instrument")
    assert line.readings(4, 4, 4, 5.1)[0] == "ALARM: water_level_m at WX is above 5"
    assert line.states("threshold") == [("alarm", "closed"), ("alarm", "open")]
