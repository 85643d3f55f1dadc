"""A real hillslope through a dry summer, with no weather data and a baseline of eight surveys."""

from dataclasses import replace

import numpy as np
import pytest

from seepwatch.formats.resistivity.soundings import read_soundings
from seepwatch_core.change import Soundings, Weather, assess
from seepwatch_core.ves import apparent_resistivity


def days(date):
    return float(np.datetime64(date, "D").astype(int))


def series(field_data, midpoint_m):
    paths = sorted((field_data / "timelapse" / "mulda").glob("*.data"))
    soundings = [read_soundings(path.read_bytes(), path.name, midpoint_m=midpoint_m)[0].sounding for path in paths]
    return Soundings("mulda", np.array([days(path.stem[-10:]) for path in paths]), soundings)


def judge(evidence):
    return assess([evidence], Weather(), watch_m=(2, 10), baseline_end_days=days("2008-06-30"))


def test_the_summers_drying_is_placed_near_the_surface(field_data):
    assessment = judge(series(field_data, 23.5))
    assert (assessment.state, assessment.episodes) == ("normal", ())
    change = assessment.trends[0].measured_change_percent
    driest = change[np.nanargmax(change.max(axis=1))]
    assert assessment.depth_m[np.argmax(driest) + 1] <= 1
    assert driest.max() > 40
    assert np.abs(driest[assessment.depth_m[:-1] >= 2]).max() < driest.max() / 3


@pytest.mark.slow
def test_the_rest_of_the_line_raises_no_alarm_and_at_most_one_warning(field_data):
    episodes = [
        episode for x in (10.5, 14.5, 18.5, 28.5, 32.5, 36.5) for episode in judge(series(field_data, x)).episodes
    ]
    assert [episode.alarm_days for episode in episodes] in ([], [None])


def test_a_leak_laid_over_the_real_readings_is_found(field_data):
    real, onset = series(field_data, 23.5), days("2008-08-10")

    def leaking(sounding):
        factor = apparent_resistivity([3, 2], [1, 0.5, 1], sounding.electrodes)
        return replace(sounding, rho_a_ohm_m=sounding.rho_a_ohm_m * factor)

    soundings = [leaking(s) if t > onset else s for t, s in zip(real.time_days, real.soundings, strict=True)]
    (episode,) = judge(replace(real, soundings=soundings)).episodes
    assert onset < episode.opened_days <= onset + 25
    assert np.mean(episode.opening_depth_m) == pytest.approx(4, abs=1.2)
    assert episode.ended_days is None
