"""The alerts on seismic channels and events, as timelines on an injected clock."""

from datetime import timedelta

import numpy as np
import pytest

from seepwatch.rules import watch
from support.projects import NOW, rows, send, send_telemetry, site, work
from support.waves import counts, mseed_of

RATE_HZ = 20
MINUTE = 60 * RATE_HZ
SETTINGS = site(S1="seismic\nfilters = []")


def noise(seed):
    return counts(MINUTE, seed)


def flat(_):
    return np.full(MINUTE, 12, np.int32)


def clipped(seed):
    return noise(seed).clip(-200, 200)


def bursts(seed):
    samples = noise(seed)
    samples[100:130] *= 30
    samples[700:730] *= 30
    return samples


def standing(project):
    watch.check(project, None)
    return {alert.rule: alert.text for alert in rows(project, "alert", state="open")}


def stream(project, start, **channels):
    data = b"".join(
        mseed_of(make(k + start.minute), start, RATE_HZ, channel=name)
        for k, (name, make) in enumerate(channels.items())
    )
    if data:
        send(project, "S1", data, kind="waveform", is_streamed=True)
    work(project, "filter")


@pytest.fixture
def live(clock):
    """Stream for some minutes, each sent as it ends, and return the alerts that then stand."""

    def run(project, minutes, offset_s=0, **channels):
        for _ in range(minutes):
            clock.advance(minutes=1)
            stream(project, clock() + timedelta(seconds=offset_s - 60), **channels)
            if not channels:
                send_telemetry(project, "S1", battery_v=12)
            found = standing(project)
        return found

    return run


def test_a_channel_goes_flat_and_is_mended(make_project, live):
    project = make_project(SETTINGS)
    assert live(project, 1, HHZ=noise, HHN=noise) == {}
    assert live(project, 4, HHZ=noise, HHN=flat) == {}
    assert "HHN is a flat line" in live(project, 1, HHZ=noise, HHN=flat)["dead"]
    assert "dead" in live(project, 3, HHZ=noise, HHN=noise)
    assert live(project, 7, HHZ=noise, HHN=noise) == {}
    (alert,) = rows(project, "alert")
    assert (alert.site, alert.station, alert.opened_at) == ("P1", "S1", NOW + timedelta(minutes=1))


def test_one_loud_minute_is_not_clipping_but_many_are(make_project, live):
    project = make_project(SETTINGS)
    assert live(project, 2, HHZ=clipped) == {}
    assert live(project, 2, HHZ=noise) == {}
    assert list(live(project, 3, HHZ=clipped)) == ["clipping"]


def test_a_channel_stops_and_stays_dead_until_it_is_ignored(make_project, live, clock):
    project = make_project(SETTINGS)
    live(project, 1, HHZ=noise, HHE=noise)
    assert live(project, 15, HHZ=noise) == {}
    assert "HHE has sent nothing since" in live(project, 3, HHZ=noise)["dead"]
    clock.advance(days=5)
    assert set(standing(project)) == {"dead", "silent"}
    assert list(live(project, 1, HHZ=noise)) == ["dead"]
    assert standing(make_project(SETTINGS + 'ignore_channels = ["HHE"]')) == {}


def test_telemetry_without_waveforms_is_a_dead_channel(make_project, live):
    project = make_project(SETTINGS)
    assert live(project, 15) == {}
    assert "never sent waveforms" in live(project, 1)["dead"]
    assert live(project, 1, HHZ=noise) == {}
    assert "HHZ has sent nothing" in live(project, 18)["dead"]


def test_a_backlog_after_an_outage_is_neither_dead_nor_mistimed(make_project, live, clock):
    project = make_project(SETTINGS)
    live(project, 1, HHZ=noise)
    clock.advance(hours=3)
    assert list(standing(project)) == ["silent"]
    for minute in range(1, 30):  # over a link only a little faster than the data
        clock.advance(seconds=50)
        send_telemetry(project, "S1", battery_v=12)
        stream(project, NOW + timedelta(minutes=minute), HHZ=noise)
        assert standing(project) == {}


@pytest.mark.parametrize(("offset_s", "minutes", "words"), [(120, 3, "120 s ahead"), (-600, 14, "600 s behind")])
def test_a_wrong_clock_is_found_and_ends_when_it_is_set(make_project, live, clock, offset_s, minutes, words):
    project = make_project(SETTINGS)
    assert live(project, minutes - 1, offset_s, HHZ=noise) == {}
    assert words in live(project, 1, offset_s, HHZ=noise)["mistimed"]
    clock.advance(minutes=2)
    assert live(project, 3, HHZ=noise) == {}


def test_an_old_recording_is_not_mistimed_but_a_clock_that_falls_back_years_is(make_project, live):
    project = make_project(SETTINGS)
    assert live(project, 15, -3000 * 86_400, HHZ=noise) == {}
    live(project, 1, HHZ=noise)
    assert "behind" in live(project, 14, -1024 * 7 * 86_400, HHZ=noise)["mistimed"]


def test_a_swarm_is_unusual_only_against_a_known_rate(make_project, live, clock):
    project = make_project(SETTINGS)
    assert live(project, 7, HHZ=bursts) == {}
    for hours in range(3, 27):
        send(project, "S1", mseed_of(noise(hours), NOW - timedelta(hours=hours), RATE_HZ))
    work(project, "filter", "noise")
    assert "more than 10 is unusual" in live(project, 1, HHZ=bursts)["events"]
    clock.advance(hours=2)
    assert "events" in standing(project)  # silence is no recovery
    assert live(project, 1, HHZ=noise) == {}


def test_a_given_event_limit_needs_no_history(make_project, live):
    project = make_project(SETTINGS + "events_per_hour = 4")
    assert live(project, 2, HHZ=bursts) == {}
    assert list(live(project, 1, HHZ=bursts)) == ["events"]
