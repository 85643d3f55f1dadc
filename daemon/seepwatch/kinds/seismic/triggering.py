"""A seismic station's filter job, which also looks for triggers and for faulty channels."""

from collections.abc import Sequence
from datetime import timedelta
from functools import partial

from seepwatch.contracts.task import station_task
from seepwatch.formats.waveforms import mseed
from seepwatch.kinds.common import cleaning, minutes
from seepwatch.kinds.common.cleaning import Raw
from seepwatch.kinds.common.stream import MINUTE_NS
from seepwatch.kinds.seismic import events, faults
from seepwatch.project import Project
from seepwatch.settings import SeismicStation
from seepwatch.store.database import Connection, Row

_Found = tuple[list[minutes.Minute], list[events.Pick]]


def _filter_and_trigger(station: SeismicStation, channels: Sequence[Raw], start_ns: int, end_ns: int) -> _Found:
    """The first watched channel that has data in a minute is triggered on."""
    described, picks, triggered = [], list[events.Pick](), set[int]()
    for minute, cleaned in minutes.filtered(station, channels, start_ns, end_ns):
        described.append(minute)
        minute_ns = mseed.to_ns(minute.time)
        if minute_ns not in triggered and cleaning.is_watched(station, minute.channel, minute.rate_hz):
            triggered.add(minute_ns)
            picks += [p for part in cleaned for p in events.picks_in(station, part, minute_ns, minute_ns + MINUTE_NS)]
    return described, picks


def _save(project: Project, db: Connection, station: SeismicStation, job: Row, found: _Found) -> None:
    described, picks = found
    minutes.save(project, db, station, job, described)
    if described:
        times = [minute.time for minute in described]
        span = min(times), max(times) + timedelta(minutes=1)
        watched = {m.channel for m in described if cleaning.is_watched(station, m.channel, m.rate_hz)}
        events.save_picks(project, db, station, *span, picks)
        faults.review(db, station, *span, watched)


FILTER = station_task(SeismicStation, partial(minutes.load, _filter_and_trigger), _save)
