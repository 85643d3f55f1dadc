"""Sites and settings unlike the usual weekly watch on a tall bank."""

from dataclasses import replace

import numpy as np
import pytest

from seepwatch_core.change import Soundings, Weather, assess
from seepwatch_core.ves import Sounding, apparent_resistivity
from support.banks import SCHLUMBERGER, START, WATCH_M, Bank, Leak, simulate

LEAK = Leak(day=400)


@pytest.fixture(scope="module")
def leaking():
    return simulate(Bank(days=450, leak=LEAK))


def twice_at_once(history):
    ves = history.soundings
    both = [Sounding(s.electrodes, factor * s.rho_a_ohm_m) for s in ves.soundings for factor in (1, 1.01)]
    return replace(history, soundings=replace(ves, time_days=np.repeat(ves.time_days, 2), soundings=both))


def level_only(history):
    return replace(history, weather=Weather(water_level_m=history.weather.water_level_m))


@pytest.mark.parametrize(
    ("change", "baseline_days"), [(twice_at_once, 365), (level_only, 365), (replace, -100), (replace, 2000)]
)
def test_the_leak_is_still_one_episode(leaking, change, baseline_days):
    (episode,) = change(leaking).assess(baseline_days).episodes
    assert 0 < episode.opened_days - START - LEAK.day <= 35


def test_a_gross_leak_on_a_short_history_without_noise():
    soundings = [
        Sounding(SCHLUMBERGER, apparent_resistivity([1.5, 2, 2.2, 4], [100, 50, zone, 50, 15], SCHLUMBERGER))
        for zone in [50] * 6 + [15]
    ]
    evidence = Soundings("ves", START + 7.0 * np.arange(7), soundings)
    (episode,) = assess([evidence], Weather(), watch_m=WATCH_M).episodes
    assert (episode.opened_days - START, episode.reason) == (42, "very large")
    assert np.mean(episode.depth_m) == pytest.approx(4.6, abs=0.7)


@pytest.mark.parametrize(
    "bank", [Bank(seed=1, days=450), Bank(seed=3, days=450), Bank(days=450, leak=Leak(400, 25, 1.5, 2.6))]
)
def test_on_a_low_bank_weather_reaches_the_watched_depths_and_is_no_leak(bank):
    history = simulate(bank)
    episodes = assess([history.soundings, history.dispersions], history.weather, watch_m=(0.75, 3)).episodes
    assert [episode.opened_days > START + 400 for episode in episodes] == ([True] if bank.leak else [])


@pytest.mark.parametrize(("seed", "day"), [(20107, 200), (20118, 275)])
def test_a_botched_curve_with_a_smooth_dip_is_no_very_large_change(seed, day):
    assert simulate(Bank(seed=seed, bad_surveys=0.06)).until(day).assess().episodes == ()
