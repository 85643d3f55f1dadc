"""From simulated survey files to alerts. The rule's own skill is tested with the core."""

import random
from datetime import timedelta

import numpy as np
import pytest

from seepwatch.alerts import delivery, lifecycle
from seepwatch.contracts.delivery import Delivery
from seepwatch.days import BEGINNING
from seepwatch.ingest.intake import take_in
from seepwatch.kinds.common import rechecks
from seepwatch.operations.backtest import backtest, check_of
from seepwatch.operations.baselines import set_baseline
from seepwatch.operations.exclude import exclude_survey
from seepwatch.rules import watch
from seepwatch.simulate import bank
from seepwatch.store import overview, sites, status
from seepwatch_core.change._station import Station
from support.projects import NOW, rows, seepwatch, send_telemetry, site, work

SECTION = bank.Section("P1", "", (0, 0), 10.0, (80, 42, 9), (105, 150, 250), leak_m=(4.0, 6.5))
ONSET = NOW - timedelta(days=110)
STATIONS = {"P1-VES": "ves", "P1-MASW": "masw", "WX": "environment"}
SETTINGS = site("P1", f"height_m = 10\nbaseline_end = {NOW - timedelta(days=170):%Y-%m-%d}", **STATIONS)


@pytest.fixture(scope="module")
def history():
    """The weather, and then each fortnight's sounding and dispersion table."""
    rng = np.random.default_rng(5)
    climate = bank.make_climate(NOW, rng)
    return [("WX", "weather.csv", bank.weather_table(climate)), *bank.survey_files(SECTION, climate, rng)]


def arrive(project, files):
    take_in(project, [Delivery(station, "file", name, data, project.now()) for station, name, data in files])
    work(project, "assess")


def standing(project):
    return [alert for alert in rows(project, "alert", rule="seepage") if alert.state != "withdrawn"]


def facts(alerts):
    return [(alert.opened_at, alert.level, alert.ended_at, alert.evidence["depth_m"]) for alert in alerts]


def state_of_site(project):
    with project.database.read() as db:
        return overview.site_summaries(
            db, project.settings, status.stations(db, project.settings, project.now()), project.now()
        )[0].state


def test_the_alert_reads_plainly_and_holds_its_evidence(make_project, history):
    project = make_project(SETTINGS)
    arrive(project, history)
    (alert,) = standing(project)
    assert (alert.site, alert.level, alert.state) == ("P1", "alarm", "open")
    assert ONSET < alert.opened_at < ONSET + timedelta(days=60)
    assert np.mean(alert.evidence["latest_depth_m"]) == pytest.approx(5.25, abs=1)
    for words in (
        "m deep since about",
        "Resistivity from P1-VES on",
        "P1-MASW on",
        "has fallen",
        "lower than expected",
    ):
        assert words in alert.text
    assert "What to do: Call the responsible engineer" in alert.text
    assert state_of_site(project) == "alarm"


def test_live_alerts_are_the_backtests_in_any_order_of_arrival(make_project, history):
    live, shuffled = make_project(SETTINGS, "live"), make_project(SETTINGS, "shuffled")
    arrive(live, history[:-18])
    assert state_of_site(live) in ("normal", "no data")
    for file in history[-18:]:
        arrive(live, [file])
    assert [event.event for event in rows(live, "alert_event")] in (["opened"], ["opened", "escalated"])
    files = random.Random(0).sample(history, len(history))
    for first in range(0, len(files), 10):
        arrive(shuffled, files[first : first + 10])
    assert len(standing(live)) == 1
    assert facts(standing(live)) == facts(standing(shuffled)) == facts(backtest(live, live.settings.site))


def test_a_new_survey_starts_from_a_checkpoint_and_a_late_one_from_the_one_before_it(
    make_project, history, monkeypatch
):
    project, late = make_project(SETTINGS), history[-7]
    arrive(project, [file for file in history[:-1] if file is not late])
    judged, judge = [], Station.judge
    monkeypatch.setattr(Station, "judge", lambda *arguments: judged.append(arguments[1]) or judge(*arguments))
    arrive(project, history[-1:])
    assert len(judged) <= 2
    arrive(project, [late])
    assert 7 <= len(judged) < len(history) / 3
    assert len(rows(project, "checkpoint")) < 15
    with project.database.read() as db:
        stored = sites.load_assessment(db, "P1")
    replayed = check_of(project, project.settings.site[0], BEGINNING)()
    assert stored.episodes == replayed.assessment.episodes != ()
    for kept in stored.trends:
        fresh = np.vstack([piece.change_percent for piece in replayed.trends if piece.name == kept.name])
        np.testing.assert_allclose(kept.change_percent, fresh, rtol=1e-5)


def test_an_escalation_undoes_an_acknowledgement(make_project, history):
    project = make_project(SETTINGS)
    soundings = [file for file in history if file[0] != "P1-MASW"]
    arrive(project, soundings[:-8])
    for file in soundings[-8:]:
        if not standing(project):
            arrive(project, [file])
    assert standing(project)[0].level == "warning"
    lifecycle.acknowledge(project, 1, "duty operator", "")
    arrive(project, history)
    assert [(alert.id, alert.level, alert.state) for alert in standing(project)] == [(1, "alarm", "open")]


def test_silence_never_clears_it_and_a_new_baseline_does(make_project, history, clock):
    project = make_project(SETTINGS)
    arrive(project, history)
    clock.advance(days=400)
    watch.check(project, None)
    with project.database.write() as db:
        rechecks.check_site(project, db, "P1")
    work(project, "assess")
    assert (standing(project)[0].state, state_of_site(project)) == ("open", "alarm")
    assert {alert.rule for alert in rows(project, "alert")} == {"seepage", "overdue", "silent"}
    set_baseline(project, "P1", clock(), None, "engineer", "Sheet piles driven.")
    work(project, "assess")
    assert [(alert.state, alert.ended_at) for alert in standing(project)] == [("returned", clock())]
    assert state_of_site(project) == "no data"


def test_a_site_whose_surveys_have_stopped_does_not_look_normal(make_project, history, clock):
    project = make_project(SETTINGS)
    clock.advance(days=-125)
    arrive(project, history[1:-18])
    assert state_of_site(project) == "normal"
    clock.advance(days=60)
    send_telemetry(project, "P1-VES", battery_v=12)
    assert state_of_site(project) == "no data"


def test_excluding_the_surveys_withdraws_the_alert_and_keeps_its_history(make_project, history):
    project = make_project(SETTINGS)
    arrive(project, history)
    recent = [row.id for row in rows(project, "survey") if row.time > ONSET and row.station != "WX"]
    for reason, state in (("Wrong line surveyed.", "withdrawn"), (None, "open")):
        for survey_id in recent:
            exclude_survey(project, survey_id, "engineer", reason)
        work(project, "assess")
        assert [alert.state for alert in rows(project, "alert")] == [state]
    assert [event.event for event in rows(project, "alert_event")] == ["opened", "withdrawn", "reopened"]


def test_importing_old_data_sends_each_standing_alarm_and_one_summary(make_project, history, webhook, clock):
    names = ("A", "B", "C")
    three = "".join(SETTINGS.replace("P1", name).replace("WX", f"WX{name}") for name in names)
    project = make_project(f'[[notify]]\nurl = "{webhook.url}"\n{three}')
    clock.advance(days=300)
    for name in names:
        arrive(project, [(station.replace("P1", name).replace("WX", f"WX{name}"), *rest) for station, *rest in history])
        watch.check(project, None)
        delivery.deliver(project)
        clock.advance(seconds=5)
    clock.advance(seconds=20)
    delivery.deliver(project)
    assert [title.split(":")[0] for title in webhook.titles] == ["ALARM", "ALARM", "ALARM", "Seepwatch"]


def test_the_commands_from_import_to_acknowledgement(make_project, history, tmp_path):
    at = ("--project", (project := make_project(SETTINGS)).folder)
    for station, name, data in history:
        (tmp_path / "files" / station).mkdir(parents=True, exist_ok=True)
        (tmp_path / "files" / station / name).write_bytes(data)
    seepwatch("import", tmp_path / "files", *at)
    (found,) = seepwatch("backtest", "--json", *at)["alerts"]
    assert not rows(project, "alert")
    assert "smallest change" in seepwatch("baseline", "P1", *at)
    work(project, "assess")
    (listed,) = seepwatch("alerts", "--json", *at)["alerts"]
    assert {key: listed[key] for key in found} == found
    assert found.keys() >= {"site", "rule", "level", "state", "opened_at", "depth_m"}
    seepwatch("alerts", "acknowledge", 1, "--by", "duty operator", "--note", "On the way", *at)
    assert "duty operator  On the way" in seepwatch("alerts", "show", 1, *at)
    assert "while its cause holds" in seepwatch("alerts", "close", 1, *at, fails=True)
    assert "reason" in seepwatch("baseline", "P1", "--start", "2026-02-01", *at, fails=True)
    seepwatch("baseline", "P1", "--start", "2026-02-01", "--reason", "Repaired", *at)
    work(project, "assess")
    seepwatch("alerts", "close", 1, *at)
    assert standing(project)[0].state == "closed"
