"""Real records with no known leak, as they are and with a simulated one laid over them."""

from dataclasses import replace

import numpy as np
import pytest

from seepwatch_core.change import Weather
from support import records


@pytest.mark.parametrize("point", [1, *(pytest.param(n, marks=pytest.mark.slow) for n in range(2, 7))])
def test_railway_curves_are_quiet_and_show_a_leak_of_about_its_size(field_data, point):
    record, onset = records.railway(field_data, point), records.days("2023-04-01")
    healthy = record.assess()
    assert (healthy.episodes, healthy.lapses) == ((), ())
    (episode,) = record.leaking(onset, 2.5, 5, -0.25).assess().episodes
    assert onset < episode.opened_days <= onset + 28
    assert episode.ended_days is None
    assert np.mean(episode.opening_depth_m) == pytest.approx(3.75, abs=1.5)
    assert -40 < episode.findings[0].change_percent[1] < -10


def test_a_summers_drying_is_placed_near_the_surface(field_data):
    assessment = records.mulda(field_data, 23.5).assess(baseline_end_days=records.days("2008-06-30"))
    assert (assessment.state, assessment.episodes) == ("normal", ())
    change = assessment.trends[0].measured_change_percent
    driest = change[np.nanargmax(change.max(axis=1))]
    assert assessment.depth_m[np.argmax(driest) + 1] <= 1
    assert driest.max() > 40
    assert np.abs(driest[assessment.depth_m[:-1] >= 2]).max() < driest.max() / 3


@pytest.mark.parametrize("midpoint_m", [23.5, *(pytest.param(x, marks=pytest.mark.slow) for x in (10.5, 18.5, 36.5))])
def test_a_hillslope_is_quiet_and_shows_a_leak(field_data, midpoint_m):
    record, onset = records.mulda(field_data, midpoint_m), records.days("2008-08-10")
    assert record.assess().episodes == ()
    (episode,) = record.leaking(onset, 2.5, 5, -0.5).assess().episodes
    assert onset < episode.opened_days <= onset + 49
    assert np.mean(episode.opening_depth_m) == pytest.approx(3.75, abs=1.2)


@pytest.mark.parametrize("has_thermometer", [True, False])
def test_frozen_ground_is_blind_and_not_seepage(field_data, has_thermometer):
    record = records.crater_lake(field_data)
    assessment = (record if has_thermometer else replace(record, weather=Weather())).assess()
    assert assessment.episodes == ()
    midwinter = records.days("2019-08-01")
    (lapse,) = [one for one in assessment.lapses if one.opened_days < midwinter < (one.ended_days or np.inf)]
    assert (lapse.answer, "frozen" in lapse.cause) == ("blind", True)


@pytest.mark.slow
def test_failing_electrodes_are_blind_and_not_seepage(field_data):
    assessment = records.hollin_hill(field_data, 23).assess()
    assert assessment.episodes == ()
    assert any(
        lapse.answer == "blind" and lapse.opened_days > records.days("2016-09-01") for lapse in assessment.lapses
    )
