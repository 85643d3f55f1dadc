"""The daemon takes the rule a step at each arrival, and a backtest must say what it said."""

import pickle
from dataclasses import replace

import numpy as np
import pytest

from seepwatch_core.change import Dispersions, Monitor, Readings, Soundings, Weather, assess
from seepwatch_core.ves import Sounding
from support.banks import SCHLUMBERGER, START, WATCH_M, Bank, Leak, simulate

EVENTFUL = Bank(
    days=620,
    leak=Leak(day=500, repaired_day=550),
    new_spacing_day=390,
    weather_dies_day=570,
    jitter=0.06,
    bad_surveys=0.03,
)
EARLY = Bank(days=450, leak=Leak(day=150, repaired_day=220))


def story(assessment, until_days=np.inf):
    def known(time_days):
        return time_days if time_days is not None and time_days <= until_days else None

    return [
        (e.opened_days, e.since_days, e.opening_depth_m, known(e.alarm_days), known(e.ended_days))
        for e in assessment.episodes
        if e.opened_days <= until_days
    ]


@pytest.mark.parametrize(
    ("bank", "days"),
    [pytest.param(EVENTFUL, (395, 470, 519, 533, 590), marks=pytest.mark.slow), (EARLY, (100, 175, 260, 380))],
)
def test_later_data_changes_nothing_earlier(bank, days):
    history = simulate(bank)
    final = history.assess(None)
    assert story(final)
    for day in days:
        then = history.until(day).assess(None)
        assert story(then) == story(final, START + day)
        assert then.baseline_frozen == (day > 365)
        for early, late in zip(then.trends, final.trends, strict=True):
            after = np.flatnonzero(early.time_days > final.baseline_end_days)
            for name in ("corrected_percent", "limit_percent", "change_percent"):
                np.testing.assert_allclose(getattr(early, name)[after], getattr(late, name)[after], atol=0.01)


@pytest.mark.parametrize("bank", [EARLY, replace(EARLY, days=900, interval_days=45, leak=Leak(day=640))])
def test_passing_the_chosen_baseline_back_changes_nothing(bank):
    history = simulate(bank)
    chosen = history.assess(None)
    assert chosen.baseline_frozen
    assert chosen.episodes
    assert history.assess(chosen.baseline_end_days - START).episodes == chosen.episodes


def test_in_steps_through_checkpoints_it_says_the_same_and_its_state_stops_growing():
    history = simulate(replace(EVENTFUL, days=760))
    whole, saved, sizes, corrected = history.assess(None), Monitor(watch_m=WATCH_M).checkpoint(), {}, []
    for day in (0, 3, 44, 200, 380, 519, 533, 640, 760):
        monitor, arrived = Monitor.restore(saved), history.until(day)
        step = monitor.advance([arrived.soundings, arrived.dispersions], arrived.weather)
        saved = monitor.checkpoint()
        sizes[day] = len(saved)
        corrected += step.trends[-1].corrected_percent.tolist()
    assert (step.episodes, step.lapses, step.notes) == (whole.episodes, whole.lapses, whole.notes)
    assert step.episodes
    np.testing.assert_array_equal(corrected, whole.trends[-1].corrected_percent)
    assert sizes[760] < 1.1 * sizes[640]


def test_a_checkpoint_holds_nothing_that_can_run():
    with pytest.raises(ValueError, match="cannot hold builtins"):
        Monitor.restore(pickle.dumps(print))


def test_the_order_of_the_input_does_not_matter():
    history, rng = simulate(EARLY), np.random.default_rng(0)

    def shuffled(times, values):
        order = np.append(rng.permutation(len(times)), 3)  # and one comes twice
        return times[order], [values[k] for k in order]

    ves, masw, weather = history.soundings, history.dispersions, history.weather
    mixed = assess(
        [
            Dispersions("masw", *shuffled(masw.time_days, masw.curves)),
            Soundings("ves", *shuffled(ves.time_days, ves.soundings)),
        ],
        Weather(*(shuffled(*pair) for pair in (weather.air_temperature_c, weather.rain_mm, weather.water_level_m))),
        watch_m=WATCH_M,
    )
    assert story(mixed) == story(history.assess(None)) != []


def test_a_station_added_later_learns_for_itself():
    history = simulate(Bank(days=560))
    masw = history.dispersions
    late = replace(history, dispersions=replace(masw, time_days=masw.time_days[45:], curves=masw.curves[45:])).assess()
    assert late.state == "normal"
    assert [note.split(":")[0] for note in late.notes if "learning" in note] == ["masw"]


@pytest.mark.parametrize("count", range(12))
def test_a_few_identical_surveys_are_only_learning(count):
    sounding = Sounding(SCHLUMBERGER, np.append([np.nan, -1], np.full(14, 50.0)))
    assessment = assess(
        [Soundings("ves", START + 7.0 * np.arange(count), [sounding] * count)], Weather(), watch_m=(0, 6)
    )
    assert (assessment.state, assessment.episodes) == ("learning" if count else "no data", ())
    assert [len(trend.corrected_percent) for trend in assessment.trends] == ([count] if count else [])


ONE = Soundings("ves", np.array([START]), [Sounding(SCHLUMBERGER, np.full(16, 50.0))])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"watch_m": (5, 2)}, r"watch_m.*\(5, 2\)"),
        ({"baseline_end_days": np.nan}, "baseline_end_days"),
        ({"evidence": [ONE, ONE]}, "name of its own"),
        ({"evidence": [replace(ONE, time_days=np.array([np.nan]))]}, "finite times"),
        ({"evidence": [replace(ONE, time_days=np.array([1.0, 2.0]))]}, "2 times need as many surveys, not 1"),
        ({"evidence": [Readings("mt", "mt", np.ones(1), np.ones((1, 2)), lambda edges: edges)]}, "mt: sensitivity"),
        ({"weather": Weather(rain_mm=(np.ones(2), np.ones(3)))}, "rain needs one value per time"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        assess(**{"evidence": [ONE], "weather": Weather(), "watch_m": WATCH_M, **arguments})
