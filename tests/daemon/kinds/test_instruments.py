"""Piezometers and weirs, and thresholds with several levels."""

from datetime import timedelta

import pytest

from seepwatch.alerts import delivery, lifecycle
from seepwatch.errors import InputError
from seepwatch.operations.readings import enter_reading
from seepwatch.rules import watch
from seepwatch.store import gauges, measurements, streams, surveys
from support.projects import NOW, on_both_databases, rows, send, send_telemetry, site
from support.timeline import route

SITE = site(PZ="instrument", WX="environment")


def level(keys, action, level="warning", quantity="head_m"):
    return f'[[threshold]]\nstation = "PZ"\nquantity = "{quantity}"\n{keys}\nlevel = "{level}"\naction = "{action}"\n'


LEVELS = level("above = 5", "Read daily.") + level("above = 6", "Patrol.", "alarm")
LEVELS += level("above = 7", "Draw down.", "alarm")


def read(project, clock, *heads_m, **step):
    for head_m in heads_m:
        clock.advance(**step or {"hours": 1})
        send_telemetry(project, "PZ", head_m=head_m)
        watch.check(project, None)
    return rows(project, "alert", rule="threshold")


def test_a_table_telemetry_and_a_typed_reading_make_one_series_and_none_is_weather(make_project, clock):
    project = make_project(SITE + level("above = 50", "Look.", quantity="Pore pressure (kPa)"))
    table = b"time,Pore pressure (kPa),water_level_m,Flow (L/s)\n2026-02-27,41,3,0.5\n2026-02-28,42,3,-9999\n"
    assert "Stored as pore_pressure_kpa, water_level_m, flow_l_s." in send(project, "PZ", table).notes
    send_telemetry(project, "PZ", rain_mm=-3, **{"Pore pressure (kPa)": 43})
    clock.advance(hours=1)
    enter_reading(project, "PZ", "pore_pressure_kpa", 55, None, "Crew")
    watch.check(project, None)
    assert [row.value for row in rows(project, "measurement", quantity="pore_pressure_kpa")] == [41, 42, 43, 55]
    assert [row.value for row in rows(project, "measurement", quantity="flow_l_s")] == [0.5]
    assert [alert.title for alert in rows(project, "alert")] == ["pore_pressure_kpa at PZ is above 50"]
    with project.database.read() as db:
        assert not gauges.weather(db, project.settings, project.settings.site[0], 3600)
        assert measurements.labels(db, "PZ")["flow_l_s"] == ["Flow", "L/s"]
    with pytest.raises(InputError, match="still to come"):
        enter_reading(project, "PZ", "flow_l_s", 1, clock() + timedelta(hours=2), "Crew")
    with pytest.raises(InputError, match="is an instrument"):
        make_project(site(more='weather_from = ["PZ"]', PZ="instrument"))


def test_a_quantity_may_have_the_name_of_one_that_other_stations_compute(make_project):
    names = [*streams.HEALTH_QUANTITIES, *surveys.PROFILE_QUANTITIES]
    project = make_project(SITE + "".join(level("above = 1", "Look.", quantity=name) for name in names))
    send_telemetry(project, "PZ", **dict.fromkeys(names, 2))
    watch.check(project, None)
    assert len(rows(project, "alert", rule="threshold")) == len(names)


def test_one_exceedance_is_one_alert_that_tells_each_levels_action(make_project, clock, webhook):
    project = make_project(route(webhook.url) + SITE + LEVELS)
    for head_m, wanted, action in ((5.5, "warning", "Read daily."), (6.5, "alarm", "Patrol."), (8, "alarm", "Draw")):
        (alert,) = read(project, clock, head_m, head_m)
        delivery.deliver(project, ignore_waits=True)
        assert (alert.level, alert.state) == (wanted, "open")
        assert sum(f"What to do: {action}" in message["message"] for message in webhook.received) == 1
        lifecycle.acknowledge(project, alert.id, "Duty", "")
    (alert,) = read(project, clock, 5.5, 5.5, 5.5, 8, 5.5)
    assert (alert.level, alert.state, alert.title) == ("alarm", "acknowledged", "head_m at PZ has been above 7")
    assert [alert.state for alert in read(project, clock, 4, 4, 4)] == ["returned"]


@pytest.mark.parametrize("after_m", [5.5, 4])
def test_a_late_reading_at_a_graver_level_is_an_alarm(make_project, clock, after_m):
    project = make_project(SITE + LEVELS)
    read(project, clock, 5.5, 5.5, after_m, after_m, after_m)
    send_telemetry(project, "PZ", time=(NOW + timedelta(minutes=90)).isoformat(), head_m=6.5)
    for _ in range(2):
        assert [alert.level for alert in read(project, clock, after_m)].count("alarm") == 1


def test_an_alarm_after_weeks_of_warning_is_news_and_editing_a_milder_level_is_not(make_project, clock, webhook):
    project = make_project(route(webhook.url) + SITE + LEVELS)
    (alert,) = read(project, clock, 5.5, 5.5, 5.5, 6.5, days=7)
    assert not rows(project, "outbox", level="alarm")[0].is_old_news
    lifecycle.acknowledge(project, alert.id, "Duty", "")
    project = make_project(route(webhook.url) + SITE + LEVELS.replace("above = 5", "above = 5.2"))
    assert [alert.state for alert in read(project, clock, 6.5)] == ["acknowledged"]


def test_a_rate_is_taken_over_a_day_so_noise_is_none_and_a_jump_is(make_project, clock):
    project = make_project(SITE + level("rise_per_day = 0.5", "Look."))
    assert not read(project, clock, 2, 2.1, 2, 2.1, 2.5, minutes=1)
    assert not read(project, clock, 5, days=7)
    (alert,) = read(project, clock, 5.8, days=1)
    assert alert.title == "head_m at PZ is rising faster than 0.5 a day"
    assert "a change of +0.8 a day" in alert.text
    assert [alert.state for alert in read(project, clock, 5.8, 3, 3, days=1)] == ["returned"]


def test_an_imported_record_dates_its_exceedance_from_its_start(make_project):
    project = make_project(SITE + LEVELS)
    lines = [f"2026-02-{day},{head_m}" for day, head_m in enumerate([8, 4, 4, 4, 5.5, 6.5, 5.5, 5.5], 21)]
    send(project, "PZ", "\n".join(["time,head_m", *lines]).encode())
    watch.check(project, None)
    assert [(alert.opened_at.day, alert.level) for alert in rows(project, "alert")] == [(25, "alarm")]


@on_both_databases
def test_a_long_record_is_drawn_with_its_peak_and_its_last_value(make_project):
    project, times = make_project(SITE), [NOW - timedelta(hours=hours) for hours in range(3000)]
    with project.database.write() as db:
        measurements.save(db, "PZ", [(time, "q", {777: 9, 0: 2}.get(n, 1)) for n, time in enumerate(times)])
        drawn = measurements.extremes(db, "PZ", "q", times[-1], NOW)
    assert len(drawn) < 1100
    assert (max(value for _, value in drawn), drawn[-1]) == (9, (NOW, 2))
