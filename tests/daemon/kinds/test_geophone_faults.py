"""Faults of clocks and geophones, from simulated raw noise to the alert that names the station."""

from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest

from seepwatch.kinds.seismic import trend
from seepwatch.operations.reprocess import reprocess
from seepwatch.simulate import noise
from support.projects import NOW, rows, send, site, work
from support.waves import mseed_of

FIRST = NOW - timedelta(days=30)
FIELD = replace(noise.Field.random(np.random.default_rng(1), sources=3), local_noise=0.02)
PLAIN = "seismic\nfilters = []"


def other_geophone(samples):
    hz = np.fft.rfftfreq(len(samples), 0.01)
    return np.fft.irfft(np.fft.rfft(samples) * (4.5**2 - hz**2 + 6.3j * hz) / (10**2 - hz**2 + 14j * hz))


def send_days(project, days, fault=lambda day: {}, stations="ABC", at="B"):
    """The ground is 3% slower from day 2, and the fault is there from day 3."""
    for day in days:
        places = [(25 * k - 25, "Z") for k in range(len(stations))]
        mix = noise.mixing(FIELD, np.ones(3), [], [180 * (0.97 if day >= 2 else 1)], places)
        for station, samples in zip(stations, noise.record(mix, 200, 100, np.random.default_rng(day)), strict=True):
            wrong = fault(day) if station == at and day >= 3 else {}
            counts = (1000 * wrong.get("alter", np.asarray)(samples)).astype(np.int32)
            start = FIRST + timedelta(days=day, seconds=wrong.get("late_s", 0))
            send(project, station, mseed_of(counts, start, station=station, channel=wrong.get("channel", "EHZ")))
    work(project, "noise")
    work(project, "reference")


def daily(project):
    with project.database.read() as db:
        return trend.values(db, "A")


def sensor_alerts(project):
    return [(alert.title, alert.state) for alert in rows(project, "alert", rule="sensor")]


@pytest.mark.parametrize(
    ("fault", "at", "words"),
    [
        (lambda day: {"late_s": 0.008 * (day - 2)}, "B", "a clock that drifts"),
        (lambda day: {"late_s": -1}, "A", "a clock that has jumped"),
        (lambda day: {"late_s": 18.3}, "B", "a clock that has jumped"),
        (lambda day: {"late_s": -2}, "B", "a clock that has jumped"),
        (lambda day: {"alter": np.negative}, "C", "a reversed geophone"),
        (lambda day: {"alter": other_geophone}, "B", "a replaced or damaged geophone"),
        (lambda day: {"channel": "HHZ"}, "B", "a new channel code"),
    ],
)
def test_a_fault_is_put_down_to_its_station_and_is_no_recovery(make_project, fault, at, words):
    project = make_project(site(A=PLAIN, B=PLAIN, C=PLAIN))
    send_days(project, range(6), fault, at=at)
    assert sensor_alerts(project) == [(f"Station {at} has {words}", "open")]
    assert [value.percent for value in daily(project)] == pytest.approx([0, 0, -3, -3, -3, -3], abs=0.3)


def test_one_pair_names_both_stations_and_a_repair_ends_the_alert(make_project):
    project = make_project(site(A=PLAIN, B=PLAIN))
    for days in (range(3), [3], [4]):
        send_days(project, days, lambda day: {"alter": np.negative}, "AB")
    assert sensor_alerts(project) == [("Station B (or A) has a reversed geophone", "open")]
    assert daily(project)[-1].notes == ["EHZ-B.EHZ: the polarity is reversed"]
    with project.database.read() as db:
        assert trend.why_none(project, db, project.settings.station[1]).endswith("listed under A.")
    for day in (5, 6):
        send_days(project, [day], stations="AB")
    (alert,) = rows(project, "alert", rule="sensor")
    assert alert.ended_at == FIRST.replace(hour=0) + timedelta(days=5)


def test_data_from_before_a_week_rollover_never_becomes_the_reference(make_project):
    project = make_project(site(A=PLAIN, B=PLAIN))
    rolled = {"late_s": -1024 * 7 * 86_400}
    send_days(project, [3], lambda day: rolled, "AB", "A")
    send_days(project, [0, 1, 2, 4], stations="AB")
    assert sensor_alerts(project) == [("Station A has had a GPS week rollover", "open")]
    assert [value.percent for value in daily(project)] == pytest.approx([0, 0, -3, -3], abs=0.3)


def test_narrow_stacks_go_on_in_their_bands_and_reprocess_gives_them_all(make_project):
    send_days(make_project(site(A=f"{PLAIN}\nnoise_band_hz = [5, 20]", B=PLAIN)), range(2), stations="AB")
    project = make_project(site(A=PLAIN, B=PLAIN))
    send_days(project, [2], stations="AB")
    assert daily(project)[-1].percent == pytest.approx(-3, abs=0.4)
    assert daily(project)[-1].bands[-1].middle_hz < 20
    with project.database.read() as db:
        assert "cannot tell a change at the surface" in trend.describe_depths(project, db, project.settings.station[0])
    reprocess(project, project.settings.station[0], FIRST - timedelta(days=1), NOW)
    send_days(project, [])
    assert daily(project)[-1].bands[-1].middle_hz > 30


def test_a_fault_older_than_the_days_recalled_stands_until_its_repair(make_project, monkeypatch):
    monkeypatch.setattr("seepwatch.kinds.seismic.sensors._DAYS_RECALLED", 3)
    project = make_project(site(A=PLAIN, B=PLAIN))
    for days in (range(7), [7], [8]):
        send_days(project, days, lambda day: {"alter": np.negative}, "AB")
        assert sensor_alerts(project) == [("Station B (or A) has a reversed geophone", "open")]
    send_days(project, [9], stations="AB")
    assert [bool(alert.ended_at) for alert in rows(project, "alert", rule="sensor")] == [True]
