"""What all surveys share: their time, their files, and what a new or excluded one makes due."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from typing import Any

import numpy as np

from seepwatch import files
from seepwatch.arrays import Floats
from seepwatch.contracts.delivery import Accepted, Delivery
from seepwatch.days import to_days
from seepwatch.formats.times import time_in_name
from seepwatch.kinds.common import rechecks, series
from seepwatch.project import Project
from seepwatch.settings import SurveyStation
from seepwatch.store import facts, jobs, surveys
from seepwatch.store.database import Connection, Row

ByTime = dict[tuple[datetime, str], list[surveys.Curve]]
"""A file's curves, by their time and its source."""
Reader = Callable[[Project, Any, Delivery], ByTime]


def time_of(project: Project, delivery: Delivery, inside: datetime | None) -> tuple[datetime, str]:
    """A survey's time and where it came from."""
    choices = (
        (delivery.time, "given"),
        (inside, "file"),
        (time_in_name(delivery.name, project.settings.zone), "name"),
        (delivery.received_at, surveys.ARRIVAL),
    )
    time, source = next((time, source) for time, source in choices if time)
    delivery.check_time(time, "Give the survey's time with --time.")
    return time, source


def earlier_copy(
    db: Connection, station_id: str, sha256: str, dated: tuple[datetime, str], within: timedelta = timedelta(0)
) -> tuple[Row | None, bool]:
    """The survey that a file repeats, if any, and whether this copy brings the date that the first one lacked."""
    (time, source), twins = dated, surveys.with_file(db, station_id, sha256)
    repeated = next((twin for twin in twins if source == surveys.ARRIVAL or abs(twin.time - time) <= within), None)
    undated = next((twin for twin in twins if twin.time_source == surveys.ARRIVAL), None)
    return (repeated, False) if repeated else (undated, bool(undated))


def accept(read: Reader, project: Project, station: SurveyStation, delivery: Delivery) -> Accepted:
    """Keep a file whose curves can be read. It is one survey for each time in it."""
    by_time = read(project, station, delivery)
    sha256 = files.keep(project.surveys, delivery.content)

    def store_all(db: Connection) -> None:
        for dated, curves in by_time.items():
            _store(project, db, delivery, sha256, dated, curves)

    notes = [note for curves in by_time.values() for curve in curves for note in curve.notes]
    return Accepted(store_all, max(by_time)[0], list(dict.fromkeys(notes)))


def read_again(read: Reader, project: Project, db: Connection, station: SurveyStation, visit: Row) -> None:
    """Replace a survey's curves by what its file gives under the settings as they are now."""
    delivery, _ = delivered_again(project, db, visit)
    by_time = read(project, station, replace(delivery, time=None if visit.time_source == "file" else visit.time))
    surveys.remove_curves(db, visit.id)
    curves = by_time[min(by_time, key=lambda dated: abs(dated[0] - visit.time))]
    surveys.add_curves(db, visit.id, series.identified(db, visit.station, visit.time, curves))


def delivered_again(project: Project, db: Connection, visit: Row) -> tuple[Delivery, str]:
    """A survey's file as it came, and its hash."""
    file = surveys.files(db, visit.id)[0]
    delivery = Delivery(visit.station, "file", file.name, files.path_of(project.surveys, file.sha256), file.received_at)
    return with_given_columns(db, delivery, file.sha256), file.sha256


def with_given_columns(db: Connection, delivery: Delivery, sha256: str) -> Delivery:
    """The columns that were given with a file hold whenever it is read again."""
    return replace(delivery, columns=delivery.columns or facts.get(db, f"columns of {delivery.station} {sha256}") or {})


def remember_columns(db: Connection, delivery: Delivery, sha256: str) -> None:
    if delivery.columns:
        facts.put(db, f"columns of {delivery.station} {sha256}", delivery.columns)


def _settle(
    project: Project, db: Connection, delivery: Delivery, sha256: str, twin: Row, curves: Sequence[surveys.Curve]
) -> None:
    """A file that comes again with its columns named replaces the readings that it gave before."""
    is_named = delivery.columns or getattr(project.settings.find_station(delivery.station), "columns", None)
    if not is_named or with_given_columns(db, delivery, sha256).columns != delivery.columns:
        return
    if [row.readings for row in surveys.curves(db, twin.id)] != [curve.readings for curve in curves]:
        surveys.remove_curves(db, twin.id)
        surveys.add_curves(db, twin.id, series.identified(db, twin.station, twin.time, curves))
        make_due(project, db, delivery.station, twin.id, twin.time)


def _store(
    project: Project,
    db: Connection,
    delivery: Delivery,
    sha256: str,
    dated: tuple[datetime, str],
    curves: Sequence[surveys.Curve],
) -> None:
    """Store a file's curves as one survey, unless it is a repeat: that would seem to confirm itself."""
    time, source = dated
    twin, gains_date = earlier_copy(db, delivery.station, sha256, dated)
    remember_columns(db, delivery, sha256)
    if twin:
        visit = surveys.change(db, twin.id, time=time, time_source=source) if gains_date else twin
        _settle(project, db, delivery, sha256, visit, curves)
        if gains_date:
            make_due(project, db, delivery.station, twin.id, min(time, twin.time))
        return
    twin_id = surveys.with_readings(db, delivery.station, curves, None if source == surveys.ARRIVAL else time)
    if twin_id is None or source == surveys.ARRIVAL:
        survey_id = surveys.add(db, delivery.station, time, source, None)
        surveys.add_curves(db, survey_id, series.identified(db, delivery.station, time, curves))
        if twin_id is None:
            make_due(project, db, delivery.station, survey_id, time)
        else:
            surveys.change(db, survey_id, excluded=f"It has no date, and the same readings as survey {twin_id}.")
    else:
        survey_id = twin_id
    surveys.add_file(db, survey_id, sha256, delivery.name, delivery.received_at)


def make_due(project: Project, db: Connection, station_id: str, survey_id: int, time: datetime) -> None:
    """A survey's curves are new: check the site for seepage, and invert them."""
    jobs.enqueue(db, "invert", station_id, f"survey {survey_id}", (time, time), project.now())
    if station := project.settings.find_station(station_id):
        rechecks.check_site(project, db, station.site, time)


def curves_changed(project: Project, db: Connection, station: SurveyStation, visit: Row) -> None:
    if visit.excluded:
        rechecks.check_site(project, db, station.site, visit.time)
    else:
        make_due(project, db, station.id, visit.id, visit.time)


def id_in(job_key: str) -> int:
    return int(job_key.removeprefix("survey "))


def series_of(
    db: Connection, station_id: str, quantity: str, after: datetime, more: Iterable[tuple[datetime, surveys.Curve]] = ()
) -> Iterator[tuple[str, Floats, list[dict[str, Any]]]]:
    """Each curve that a station follows through time: its name, its times in days and its stored readings."""
    stored = [
        (row.time, surveys.Curve(row.name, row.quantity, row.readings, ()))
        for row in surveys.readings(db, station_id, after)
    ]
    by_name: dict[str, list[tuple[float, dict[str, Any]]]] = defaultdict(list)
    for time, curve in sorted([*stored, *more], key=lambda item: item[0]):
        if curve.quantity == quantity:
            by_name[curve.name].append((to_days(time), curve.readings))
    for name, items in sorted(by_name.items()):
        yield f"{station_id} {name}".strip(), np.array([days for days, _ in items]), [readings for _, readings in items]
