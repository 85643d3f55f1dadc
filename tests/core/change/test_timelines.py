"""What the rule says as things befall a simulated bank."""

from dataclasses import replace

import numpy as np
import pytest

from seepwatch_core.change import Readings, Weather, assess
from seepwatch_core.ves import Sounding
from support.banks import START, WATCH_M, WENNER, Bank, Leak, simulate

LEAK = Leak(day=420)
DAYS = 520


def says(assessment, words):
    return any(words in text for text in (*assessment.notes, *(lapse.cause for lapse in assessment.lapses)))


@pytest.fixture(scope="module")
def healthy():
    return simulate(Bank(days=DAYS))


def test_a_healthy_bank_is_normal_in_all_weathers(healthy):
    assessment = healthy.assess()
    assert (assessment.state, assessment.episodes) == ("normal", ())
    ves = assessment.trends[1]
    assert np.mean(np.abs(ves.corrected_percent) > ves.limit_percent) < 0.03


@pytest.mark.parametrize("resistivity", [-0.35, 0.55])
def test_a_leak_is_one_alarm_at_its_depth_and_of_its_size(resistivity):
    assessment = simulate(Bank(days=DAYS, leak=replace(LEAK, resistivity=resistivity))).assess()
    (episode,) = assessment.episodes
    assert (assessment.state, episode.reason, episode.ended_days) == ("alarm", "second method", None)
    assert 0 < episode.opened_days - START - LEAK.day <= 28
    assert episode.since_days - START == pytest.approx(LEAK.day, abs=15)
    assert np.mean(episode.depth_m) == pytest.approx(4.6, abs=1)
    for finding, truth in zip(episode.findings, (LEAK.vs, resistivity), strict=True):
        assert finding.agrees
        spread = 100 * truth * (LEAK.bottom_m - LEAK.top_m) / np.ptp(episode.depth_m)
        assert finding.change_percent[0] < spread < finding.change_percent[2]
        fitted, expected = (np.abs(np.log(np.divide(finding.measured, r))) for r in (finding.fitted, finding.expected))
        assert np.median(fitted) < 0.7 * np.median(expected)
    middle_m = (assessment.depth_m[1:] + assessment.depth_m[:-1]) / 2
    picture = assessment.trends[0].change_percent[-6:]
    assert 3.2 < middle_m[np.argmin(np.nanmean(picture, axis=0))] < 6


@pytest.mark.parametrize(
    ("leak", "state", "reason"),
    [
        (replace(LEAK, resistivity=-0.24, vs=0), "warning", "confirmed"),
        (replace(LEAK, resistivity=-0.55, vs=0, growth_days=60), "alarm", "large"),
    ],
)
def test_one_method_alone_warns_unless_large(leak, state, reason):
    assessment = simulate(Bank(days=DAYS, leak=leak, noise=0.005, interval_days=3.5)).assess()
    (episode,) = assessment.episodes
    assert (assessment.state, episode.reason) == (state, reason)
    assert [finding.agrees for finding in episode.findings] == [False, True]


@pytest.mark.parametrize(("resistivity", "surveys"), [(-0.3, 2), (-0.75, 1)])
def test_only_a_very_large_change_does_not_wait_for_the_next_survey(resistivity, surveys):
    history = simulate(Bank(days=450, leak=Leak(day=417, growth_days=1, resistivity=resistivity), noise=0.01))
    (episode,) = history.assess(methods=1).episodes
    times = history.soundings.time_days
    assert episode.opened_days == times[times > START + 417][surveys - 1]
    opening = history.until(episode.opened_days - START).assess(methods=1).episodes[0]
    assert (opening.reason == "very large") == (surveys == 1)


def test_a_slow_leak_adds_up():
    (episode,) = simulate(Bank(leak=Leak(day=370, growth_days=600))).assess().episodes
    assert 370 < episode.opened_days - START < 700


def test_a_repair_ends_the_episode_and_keeps_its_evidence():
    assessment = simulate(Bank(days=600, leak=replace(LEAK, repaired_day=490))).assess()
    (episode,) = assessment.episodes
    assert assessment.state == "normal"
    assert 490 + 13 <= episode.ended_days - START <= 490 + 45
    assert episode.findings[1].change_percent[1] < -20


def test_silent_stations_never_end_an_episode():
    history = simulate(Bank(days=640, leak=replace(LEAK, vs=0)))
    assessment = replace(history, soundings=history.until(470).soundings).assess()
    assert [episode.ended_days for episode in assessment.episodes] == [None]


def test_a_new_site_sees_a_leak_and_does_not_learn_it():
    history = simulate(Bank(days=DAYS, leak=Leak(day=75, resistivity=-0.45, vs=-0.14)))
    early = history.until(20).assess(None)
    assert early.state == "learning"
    assert says(early, "cannot see a leak")
    assert history.until(70).assess(None).state == "learning"
    (episode,) = history.assess(None).episodes
    assert 75 < episode.opened_days - START < 115
    assert episode.ended_days is None


@pytest.mark.parametrize(
    ("hardship", "day", "note"),
    [
        ({"flood_day": 440}, 445, "outside the conditions seen"),
        ({"drought_day": 380}, 500, ""),
        ({"frost_day": 440}, 465, "outside the conditions seen"),
        ({"weather_dies_day": 400}, 450, "no recent air temperature, rain or water level data"),
        ({"new_spacing_day": 400}, 430, "not in its baseline"),
        ({"new_meter_day": 400}, 450, "same factor"),
        ({"noisier_day": 400}, 480, "noisier"),
    ],
)
@pytest.mark.slow
def test_a_hardship_is_told_and_is_no_leak(hardship, day, note):
    history = simulate(Bank(days=DAYS, **hardship))
    assert history.assess().episodes == ()
    assert not note or says(history.until(day).assess(), note)


@pytest.mark.parametrize(
    "hardship", [{"new_spacing_day": 380}, {"new_meter_day": 430}, {"drought_day": 380}, {"jitter": 0.06}]
)
@pytest.mark.slow
def test_a_hardship_does_not_hide_a_leak(hardship):
    (episode,) = simulate(Bank(days=DAYS, leak=replace(LEAK, day=470), **hardship)).assess().episodes
    assert episode.opened_days > START + 470


def test_one_survey_that_looks_like_a_leak_opens_nothing(healthy):
    leaking = simulate(Bank(days=DAYS, leak=Leak(day=0, growth_days=1))).soundings.soundings
    soundings = list(healthy.soundings.soundings)
    soundings[-8] = leaking[-8]
    soundings[-4] = Sounding(soundings[-4].electrodes, 10 * soundings[-4].rho_a_ohm_m)
    assessment = replace(healthy, soundings=replace(healthy.soundings, soundings=soundings)).assess(methods=1)
    assert assessment.episodes == ()
    assert (assessment.state, assessment.lapses) == ("normal", ())


def test_limits_widen_without_weather_and_with_depth(healthy):
    known, unknown = healthy.assess(methods=1), healthy.without_weather().assess(methods=1)
    assert unknown.episodes == ()
    assert says(unknown, "no air temperature, rain or water level data")
    limits = [assessment.trends[0].detectable_percent for assessment in (known, unknown)]
    watched = np.isfinite(limits[0])
    assert np.mean(limits[1][watched]) > np.mean(limits[0][watched])
    assert limits[0][watched][-1] > 1.5 * limits[0][watched][0]


def test_a_short_spread_says_where_it_is_blind():
    short = type(WENNER).wenner(np.array([0.5, 0.7, 1, 1.4, 2]))
    assessment = simulate(Bank(days=400, electrodes=short)).assess(methods=1)
    assert says(assessment, "blind")
    assert np.isinf(assessment.trends[0].detectable_percent[np.searchsorted(assessment.depth_m, 8)])


@pytest.mark.slow
def test_the_stated_detectable_change_is_detected_and_a_third_of_it_is_not(healthy):
    assessment = healthy.assess(methods=1)
    trend, cell = assessment.trends[0], np.searchsorted(assessment.depth_m, 4.5) - 1
    top_m = assessment.depth_m[cell : cell + 2].mean() - trend.detectable_thickness_m / 2
    for share, episodes in ((1.2, 1), (1 / 3, 0)):
        leak = Leak(
            DAYS - 40, 1, top_m, top_m + trend.detectable_thickness_m, -share * trend.detectable_percent[cell] / 100
        )
        assert len(simulate(Bank(days=DAYS, leak=leak)).assess(methods=1).episodes) == episodes


def velocity_changes(time_days, fall):
    """Three bands of dv/v, each most sensitive at its own depth, with a fall between 3.5 and 5.7 m."""

    def sensitivity(edges_m):
        return -np.diff(np.exp(-((edges_m / np.array([[2.0], [5.0], [9.0]])) ** 2)))

    noise = np.random.default_rng(1).normal(0, 0.002, (len(time_days), 3))
    noise[::7, 1] = np.nan
    values = noise + fall[:, None] * sensitivity(np.array([3.5, 5.7]))[:, 0]
    return Readings("noise", "dv/v", time_days, values, sensitivity)


def test_any_other_method_can_be_the_second():
    history, day = simulate(Bank(days=480, leak=replace(LEAK, resistivity=-0.25))), np.arange(0.5, 480, 3)
    evidence = [history.soundings, velocity_changes(START + day, -0.05 * LEAK.share(day))]
    (episode,) = assess(evidence, history.weather, watch_m=WATCH_M).episodes
    assert episode.reason == "second method"


def test_stiffening_is_not_seepage():
    day = np.arange(0.0, 480, 7)
    assert assess([velocity_changes(START + day, 0.15 * LEAK.share(day))], Weather(), watch_m=WATCH_M).episodes == ()


def test_hourly_surveys_see_a_sudden_change_within_hours():
    day = np.arange(0, 72, 1 / 24)
    evidence = replace(velocity_changes(START + day, -0.1 * (day > 70.3)), is_hourly=True)
    (episode,) = assess([evidence], Weather(), watch_m=WATCH_M).episodes
    assert 70.3 < episode.opened_days - START < 70.5
