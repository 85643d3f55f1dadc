"""Hourly dv/v of a simulated bank with weather, daily cycles and moving sources."""

from dataclasses import replace

import numpy as np
import pytest

from seepwatch_core.change import Monitor, assess
from support.noisy_banks import LEAK, make_bank, stored_values

WATCH_M = (2, 10)


def hours_of(fall, seed=0, days=6, **more):
    bank = make_bank(seed, days, **more)
    bank.vs_m_s *= 1 - fall(np.arange(24 * days))[:, None] * LEAK
    return stored_values(bank)[1], bank.weather(), bank.start.timestamp() / 86_400


@pytest.mark.parametrize("flood_hour", [None, 60])
def test_a_fast_fall_in_the_first_week_is_an_alarm_within_hours_and_stands(flood_hour):
    hours, weather, start = hours_of(lambda hour: 0.2 * np.clip((hour - 72) / 6, 0, 1), days=20, flood_hour=flood_hour)
    (episode,) = assess([hours], weather, watch_m=WATCH_M).episodes
    assert 72 < 24 * (episode.opened_days - start) <= 24 * (episode.alarm_days - start) <= 81
    assert episode.opening_depth_m[0] < 4.5 < episode.opening_depth_m[1]
    assert episode.ended_days is None


def test_a_flood_a_strong_daily_cycle_and_an_outage_are_no_leak():
    hours, weather, _ = hours_of(lambda hour: 0.12 * np.sin(np.pi * hour / 24) ** 2, days=16, flood_hour=130)
    hours.log_values[200:300] = np.nan
    hours.log_values[300:] -= 0.03
    found = assess([hours], weather, watch_m=WATCH_M)
    assert (found.state, found.episodes, found.lapses) == ("learning", (), ())
    assert found.notes == ("A to B by the hour: Watching for a fast, large change.",)


def test_a_checkpoint_gives_the_same_alarm_and_it_carries_the_caveat():
    hours, weather, start = hours_of(lambda hour: 0.2 * (hour > 72), days=4)
    hours, monitor = replace(hours, caveat="It cannot tell depth."), Monitor(watch_m=WATCH_M)
    monitor.advance([hours], weather, start + 2.5)
    (episode,) = Monitor.restore(monitor.checkpoint()).advance([hours], weather).episodes
    assert (episode,) == assess([hours], weather, watch_m=WATCH_M).episodes
    assert episode.findings[0].caveat == "It cannot tell depth."
