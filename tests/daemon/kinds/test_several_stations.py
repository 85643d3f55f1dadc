"""One waveform file that holds several stations."""

import pytest

from seepwatch.contracts.delivery import Delivery
from seepwatch.ingest.intake import take_in
from support.projects import NOW, rows, site
from support.waves import counts, mseed_of

A, B, STRANGER = (mseed_of(counts(100), station=code) for code in ("A", "B", "Z"))


def offered(project, station, data, **more):
    (outcome,) = take_in(project, [Delivery(station, "file", "array.mseed", data, NOW, **more)])
    return outcome, sorted(row.station for row in rows(project, "journal")), len(rows(project, "quarantine"))


@pytest.fixture
def project(make_project):
    return make_project(site(A="seismic", B="seismic"))


@pytest.mark.parametrize("station", ["A", "downloads", ""])
def test_each_station_gets_its_own_records(project, station):
    outcome, stored, quarantined = offered(project, station, B + A)
    assert (outcome.is_stored, outcome.faults, stored, quarantined) == (True, [], ["A", "B"], 0)


def test_a_station_that_the_project_lacks_is_quarantined_alone(project):
    outcome, stored, quarantined = offered(project, "A", A + STRANGER + B)
    assert (stored, quarantined) == (["A", "B"], 1)
    assert 'station "Z"' in outcome.faults[0]


def test_a_file_given_the_wrong_station_is_refused(project):
    assert offered(project, "A", B)[1:] == ([], 1)


def test_a_message_speaks_only_for_its_sender(project):
    assert offered(project, "A", A + B, is_streamed=True)[1:] == (["A"], 1)
